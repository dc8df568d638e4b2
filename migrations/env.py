"""Alembic's entry point. `mortalis.store.migrate` supplies the connection, inside a transaction that holds the lock."""

from alembic import context

from mortalis.store.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata, transactional_ddl=True)
context.run_migrations()
