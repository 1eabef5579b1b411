"""The words in which tables are written."""

from typing import Any

import sqlalchemy as sa

from senlin_lite.db.columns import Id, Moment, Name, Word
from senlin_lite.model import records

metadata = sa.MetaData(
    naming_convention={
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
    }
)

# The table of each kind of record.
TABLE_OF: dict[type[records.Record], sa.Table] = {}


def table(name: str, record: type[records.Record] | None, *parts: sa.schema.SchemaItem) -> sa.Table:
    made = sa.Table(name, metadata, *parts, mysql_engine="InnoDB", mysql_charset="utf8mb4")
    if record:
        TABLE_OF[record] = made
    return made


def key() -> sa.Column[str]:
    return sa.Column("id", Id, primary_key=True)


def needed(name: str, *kind: Any) -> sa.Column[Any]:
    return sa.Column(name, *kind, nullable=False)


def optional(name: str, *kind: Any) -> sa.Column[Any]:
    return sa.Column(name, *kind)


def index(*columns: str) -> sa.Index:
    return sa.Index(None, *columns)


def owned() -> list[sa.schema.SchemaItem]:
    return [
        key(),
        needed("name", Name),
        needed("user", Word),
        needed("project", Word),
        optional("domain", Word),
        optional("created_at", Moment),
        optional("updated_at", Moment),
        index("project", "name"),
    ]
