"""Alembic's entry point; ``senlin_lite.db.schema`` supplies the connection."""

from alembic import context

from senlin_lite.db.tables.base import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
with context.begin_transaction():
    context.run_migrations()
