"""Column types that behave the same on SQLite, MariaDB, MySQL and PostgreSQL."""

from collections.abc import Sequence
from typing import Any

import orjson
import sqlalchemy as sa
from sqlalchemy.types import TypeEngine

# A time, in epoch seconds. It is a double because MariaDB's DATETIME drops microseconds, and its
# FLOAT rounds to minutes.
Moment = sa.Double


class Exact(sa.TypeDecorator[str]):
    """Text that compares byte for byte: by default MariaDB equates 'web', 'WEB' and 'web '."""

    impl = sa.String
    cache_ok = True

    def __init__(self, length: int = 255) -> None:
        super().__init__(length)
        self.length = length

    def load_dialect_impl(self, dialect: sa.Dialect) -> TypeEngine[Any]:
        mysql = "utf8mb4_nopad_bin" if getattr(dialect, "is_mariadb", False) else "utf8mb4_0900_bin"
        collation = {"postgresql": "C", "mysql": mysql, "mariadb": mysql}.get(dialect.name)
        return sa.String(self.length, collation=collation)


class LongText(sa.TypeDecorator[str]):
    """Text of any length: MariaDB's TEXT stops at 64 kB."""

    impl = sa.Text
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> TypeEngine[Any]:
        return sa.Text(2**32 - 1) if dialect.name in ("mysql", "mariadb") else sa.Text()


Prose = LongText  # the released migrations, which are never edited, use this name


class Document(sa.TypeDecorator[Any]):
    """JSON kept as text, so that it comes back with its keys in the order they were sent."""

    impl = LongText
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> str:
        return orjson.dumps(value).decode()

    def result_processor(self, dialect: sa.Dialect, coltype: Any) -> Any:
        return orjson.loads


def values_of(column: sa.Column[Any], rows: Sequence[dict[str, Any]]) -> list[Any]:
    """Gives a column's value in each row, as a driver takes it without SQLAlchemy's help."""
    name = column.name
    if isinstance(column.type, Document):
        return [orjson.dumps(row[name]).decode() for row in rows]
    if isinstance(column.type, sa.Boolean):
        return [int(row[name]) for row in rows]
    return [row[name] for row in rows]


Id = Exact(36)
Word = Exact(64)
Name = Exact(255)
# An id that increments itself. SQLite does that only in a column of exactly the type INTEGER.
Serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
