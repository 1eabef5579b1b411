"""Comparing a migrated database with the tables that the code expects."""

import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from senlin_lite.db.tables.base import metadata


def differences(url):
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": _type_differs})
        return compare_metadata(context, metadata)


def _type_differs(context, _stored_column, _column, stored, wanted):
    """By kind and length, since each database has its own names for them."""
    wanted = wanted.dialect_impl(context.dialect)
    while isinstance(wanted, sa.TypeDecorator):
        wanted = wanted.impl_instance
    if isinstance(wanted, sa.Boolean):
        return not isinstance(stored, sa.Boolean | sa.Integer)
    if isinstance(wanted, sa.String) and not isinstance(wanted, sa.Text):
        return stored.length != wanted.length
    if isinstance(wanted, sa.Double):
        return not isinstance(stored, sa.Double)
    return stored.python_type is not wanted.python_type
