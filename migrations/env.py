"""Alembic's entry point. `epochnet migrate` hands it a connection that holds the lock and the transaction."""

from alembic import context

from epochnet.store.monitoring.tables import metadata

context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata, render_as_batch=True
)
with context.begin_transaction():
    context.run_migrations()
