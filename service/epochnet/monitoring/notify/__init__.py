"""The alarm log to the outbox, and the outbox to people."""
