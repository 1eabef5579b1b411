"""Reads and writes rows packed as JSON, which is faster on MariaDB and MySQL.

PyMySQL parses and escapes each value in Python, and sends a batch of updates one by one. With
packing, a row is read as one value and a thousand rows are written as one value, which is several
times faster.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from senlin_lite.db.columns import Document
from senlin_lite.model.records import Json

# The most that one statement sends. That is well below the default max_allowed_packet, even though
# each byte travels as two hexadecimal digits.
MAX_BYTES, MAX_ROWS = 2_000_000, 1000


class Packed(NamedTuple):
    """Some rows, ready to be sent. What they have in common is sent only once."""

    same: Json
    varying: list[str]  # the names of the other columns
    payload: bytes  # their values, row by row; PyMySQL would escape text far more slowly


class Layout:
    """Packs and unpacks some columns of a table, in a fixed order.

    Select ``column`` to read a row as one value, and give that value to ``unpack``.
    """

    def __init__(self, table: sa.Table, names: Sequence[str]) -> None:
        self._table, self._names = table, names
        self._documents = [name for name in names if isinstance(table.c[name].type, Document)]
        self._booleans = [name for name in names if isinstance(table.c[name].type, sa.Boolean)]
        plain = [name for name in names if name not in self._documents]
        self._read_order = (*plain, *self._documents)
        listed = ", ".join(f"`{table.name}`.`{name}`" for name in plain)
        # Documents are JSON already, so they follow as they are: [[plain, ...], document, ...].
        rest = "".join(f", ',', `{table.name}`.`{name}`" for name in self._documents)
        packed = f"CONCAT('[', CAST(JSON_ARRAY({listed}) AS BINARY){rest}, ']')"
        self.column: sa.Label[bytes] = sa.literal_column(packed).label("packed")

    def unpack(self, packed: bytes) -> Json:
        plain, *documents = orjson.loads(packed)
        row = dict(zip(self._read_order, plain + documents, strict=True))
        for name in self._booleans:
            row[name] = bool(row[name])
        return row

    def insert(self, connection: sa.Connection, rows: Sequence[Json]) -> None:
        for same, varying, payload in self._pack(rows):
            listed = ", ".join(f"`{name}`" for name in (*same, *varying))
            values = ", ".join([*(["%s"] * len(same)), "sent.*"])
            sql = f"INSERT INTO `{self._table.name}` ({listed}) SELECT {values} FROM "
            connection.exec_driver_sql(sql + self._source(varying), (*same.values(), payload))

    def update(self, connection: sa.Connection, rows: Sequence[Json]) -> None:
        """Updates many rows at once. Each of ``rows`` has the ``id`` of the row that it changes."""
        for same, varying, payload in self._pack(rows):
            changes = [f"t.`{name}` = %s" for name in same]
            changes += [f"t.`{name}` = sent.`{name}`" for name in varying if name != "id"]
            joined = f"{self._source(varying)} STRAIGHT_JOIN `{self._table.name}` AS t"
            sql = f"UPDATE {joined} ON t.id = sent.id SET {', '.join(changes)}"
            connection.exec_driver_sql(sql, (payload, *same.values()))

    def _source(self, names: Sequence[str]) -> str:
        """Gives the SQL that turns one packed parameter into a table named ``sent``."""
        columns = ", ".join(
            f"`{name}` {_sql_type(self._table.c[name])} PATH '$[{position}]'"
            for position, name in enumerate(names)
        )
        return f"JSON_TABLE(CONVERT(%s USING utf8mb4), '$[*]' COLUMNS ({columns})) AS sent"

    def _pack(self, rows: Sequence[Json]) -> Iterator[Packed]:
        for start in range(0, len(rows), MAX_ROWS):
            some = rows[start : start + MAX_ROWS]
            yield from _split({name: self._values(name, some) for name in self._names})

    def _values(self, name: str, rows: Sequence[Json]) -> list[Any]:
        if name in self._documents:
            return [orjson.dumps(row[name]).decode() for row in rows]
        if name in self._booleans:
            return [int(row[name]) for row in rows]
        return [row[name] for row in rows]


def _split(columns: dict[str, list[Any]]) -> Iterator[Packed]:
    """Packs rows that are given column by column, in as many parts as ``MAX_BYTES`` demands."""
    count = len(columns["id"])
    same = {
        name: values[0]
        for name, values in columns.items()
        if name != "id" and values.count(values[0]) == count
    }
    varying = [name for name in columns if name not in same]
    payload = orjson.dumps([*zip(*(columns[name] for name in varying), strict=True)])
    plain = orjson.dumps(same)  # which also turns members of enumerations into text
    if count == 1 or len(payload) + len(plain) <= MAX_BYTES:
        yield Packed(orjson.loads(plain), varying, payload)
    else:
        for half in slice(count // 2), slice(count // 2, None):
            yield from _split({name: values[half] for name, values in columns.items()})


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
