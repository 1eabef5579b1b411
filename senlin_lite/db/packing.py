"""Reads and writes rows packed as JSON, which is faster on MariaDB and MySQL.

PyMySQL parses and escapes each value in Python, and sends a batch of updates one by one. With
packing, a row is read as one value and a thousand rows are written as one value, which is several
times faster.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import orjson
import sqlalchemy as sa

from senlin_lite.db.columns import Document
from senlin_lite.model.records import Json

# Rows are sent once they pack to more than this. It is well below the default max_allowed_packet,
# even when every byte needs escaping.
MAX_BYTES = 2_000_000


class Layout:
    """Packs and unpacks some columns of a table, in a fixed order.

    Select ``column`` to read a row as one value, and give that value to ``unpack``.
    """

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
        """Updates many rows at once. Each of ``rows`` has the ``id`` of the row that it changes."""
        changes = ", ".join(f"t.`{name}` = sent.`{name}`" for name in self._names if name != "id")
        joined = f"{self._source} STRAIGHT_JOIN `{self._table.name}` AS t ON t.id = sent.id"
        for payload in self._pack(rows):
            connection.exec_driver_sql(f"UPDATE {joined} SET {changes}", (payload,))

    @functools.cached_property
    def _source(self) -> str:
        """Gives the SQL that turns one packed parameter into a table named ``sent``."""
        columns = ", ".join(
            f"`{name}` {_sql_type(self._table.c[name])} PATH '$[{position}]'"
            for position, name in enumerate(self._names)
        )
        return f"JSON_TABLE(%s, '$[*]' COLUMNS ({columns})) AS sent"

    def _pack(self, rows: Sequence[Json]) -> Iterator[str]:
        """Yields the rows as JSON arrays, starting a new array once one exceeds ``MAX_BYTES``."""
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
    # Text of any length, so that a value that is too long reaches the real column and is refused.
    return "LONGTEXT CHARACTER SET utf8mb4"
