"""Rows as JSON, for MariaDB and MySQL.

PyMySQL parses and escapes each value in Python, and sends a batch of updates one by one. Packed,
a row is read as one value and a thousand rows are written as one, several times faster.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import orjson
import sqlalchemy as sa

from senlin_lite.db.columns import Document
from senlin_lite.model.records import Json

# Well below the default max_allowed_packet, even when every byte needs escaping.
MAX_BYTES = 2_000_000


class Layout:
    """Some columns of a table, in the order in which they are packed."""

    def __init__(self, table: sa.Table, names: Sequence[str]) -> None:
        self._table, self._names = table, names
        self._documents = [name for name in names if isinstance(table.c[name].type, Document)]
        self._booleans = [name for name in names if isinstance(table.c[name].type, sa.Boolean)]
        listed = ", ".join(f"`{table.name}`.`{name}`" for name in names)
        self.column = sa.literal_column(f"JSON_ARRAY({listed})", sa.Text).label("packed")

    def unpack(self, packed: str) -> Json:
        row = dict(zip(self._names, orjson.loads(packed), strict=True))
        for name in self._documents:
            row[name] = orjson.loads(row[name])
        for name in self._booleans:
            row[name] = bool(row[name])
        return row

    def insert(self, connection: sa.Connection, rows: Sequence[Json]) -> None:
        listed = ", ".join(f"`{name}`" for name in self._names)
        sql = f"INSERT INTO `{self._table.name}` ({listed}) SELECT * FROM {self._source}"
        for payload in self._pack(rows):
            connection.exec_driver_sql(sql, (payload,))

    def update(self, connection: sa.Connection, rows: Sequence[Json]) -> None:
        """Each row has the ``id`` of the one that it changes."""
        changes = ", ".join(f"t.`{name}` = sent.`{name}`" for name in self._names if name != "id")
        joined = f"{self._source} STRAIGHT_JOIN `{self._table.name}` AS t ON t.id = sent.id"
        for payload in self._pack(rows):
            connection.exec_driver_sql(f"UPDATE {joined} SET {changes}", (payload,))

    @functools.cached_property
    def _source(self) -> str:
        columns = ", ".join(
            f"`{name}` {_sql_type(self._table.c[name])} PATH '$[{position}]'"
            for position, name in enumerate(self._names)
        )
        return f"JSON_TABLE(%s, '$[*]' COLUMNS ({columns})) AS sent"

    def _pack(self, rows: Sequence[Json]) -> Iterator[str]:
        packed: list[bytes] = []
        size = 0
        for row in rows:
            values = row | {name: int(row[name]) for name in self._booleans}
            for name in self._documents:
                values[name] = orjson.dumps(row[name]).decode()
            packed.append(orjson.dumps([values[name] for name in self._names]))
            size += len(packed[-1])
            if size > MAX_BYTES or row is rows[-1]:
                yield f"[{b','.join(packed).decode()}]"
                packed, size = [], 0


@functools.cache
def layout(table: sa.Table, names: tuple[str, ...]) -> Layout:
    return Layout(table, names)


def _sql_type(column: sa.Column[Any]) -> str:
    if isinstance(column.type, sa.Double):
        return "DOUBLE"
    if isinstance(column.type, sa.Integer | sa.Boolean):
        return "BIGINT"
    # Of any length, so that it is the real column which refuses what is too long.
    return "LONGTEXT CHARACTER SET utf8mb4"
