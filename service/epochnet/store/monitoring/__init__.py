"""The tables of monitoring, and every query on them. Whoever writes holds the lock on the network."""
