"""Reads and writes rows packed as JSON, which is faster on MariaDB and MySQL.

PyMySQL parses and escapes each value in Python, and sends a batch of updates one by one. With
packing, a row is read as one value and a thousand rows are written as one value, which is several
times faster.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from senlin_lite.db.columns import Document, values_of
from senlin_lite.model.records import Json

# The most that one statement sends. That is well below the default max_allowed_packet, even though
# each byte travels as two hexadecimal digits.
MAX_BYTES, MAX_ROWS = 2_000_000, 1000
MANY = 50  # rows, whose likeness is worth a statement more
PARSED_AT_ONCE = 100  # rows; the parser takes many times their size in memory


class Packed(NamedTuple):
    """Some rows, ready to be sent. What they have in common is sent only once."""

    same: Json
    varying: list[str]  # the names of the other columns
    payload: bytes  # their values, row by row; PyMySQL would escape text far more slowly
    # For some of those: the text that all values begin and end with, which the payload lacks.
    frames: dict[str, tuple[str, str]]

    def sql(self, name: str) -> str:
        """Gives the expression for a column's value in one row."""
        if name in self.same:
            return "%s"
        return f"CONCAT(%s, sent.`{name}`, %s)" if name in self.frames else f"sent.`{name}`"

    def parameters(self) -> list[Any]:
        """Gives the parameters of those expressions, for ``same`` and then for ``varying``."""
        return [*self.same.values(), *itertools.chain(*self.frames.values())]


class Layout:
    """Packs and unpacks some columns of a table, in a fixed order.

    Select ``column`` to read a row as one value, and give such values to ``unpack``.
    """

    def __init__(self, table: sa.Table, names: Sequence[str]) -> None:
        self._table, self._names = table, names
        self._documents = [name for name in names if isinstance(table.c[name].type, Document)]
        self._booleans = [name for name in names if isinstance(table.c[name].type, sa.Boolean)]
        plain = [name for name in names if name not in self._documents]
        self._read_order = (*plain, *self._documents)
        listed = ", ".join(f"`{table.name}`.`{name}`" for name in plain)
        begun = f"TRIM(TRAILING ']' FROM CAST(JSON_ARRAY({listed}) AS BINARY))"
        # Documents are JSON already, so they follow as they are: [plain, ..., document, ...].
        rest = "".join(f", ',', `{table.name}`.`{name}`" for name in self._documents)
        packed = f"CONCAT({begun}{rest}, ']')"
        self.column: sa.Label[bytes] = sa.literal_column(packed).label("packed")

    def unpack(self, packed: Sequence[bytes]) -> list[Json]:
        rows: list[Json] = []
        for start in range(0, len(packed), PARSED_AT_ONCE):
            parsed = orjson.loads(b"[%s]" % b",".join(packed[start : start + PARSED_AT_ONCE]))
            rows += map(dict, map(zip, itertools.repeat(self._read_order), parsed))
        for name in self._booleans:
            for row in rows:
                row[name] = bool(row[name])
        return rows

    def insert(self, connection: sa.Connection, rows: Sequence[Json]) -> None:
        for part in self._pack(rows):
            names = (*part.same, *part.varying)
            listed, values = ", ".join(f"`{n}`" for n in names), ", ".join(map(part.sql, names))
            source = self._source(part.varying)
            sql = f"INSERT INTO `{self._table.name}` ({listed}) SELECT {values} FROM {source}"
            connection.exec_driver_sql(sql, (*part.parameters(), part.payload))

    def update(self, connection: sa.Connection, rows: Sequence[Json]) -> None:
        """Updates many rows at once. Each of ``rows`` has the ``id`` of the row that it changes."""
        for part in self._pack(rows):
            names = (name for name in (*part.same, *part.varying) if name != "id")
            changes = ", ".join(f"t.`{name}` = {part.sql(name)}" for name in names)
            joined = f"{self._source(part.varying)} STRAIGHT_JOIN `{self._table.name}` AS t"
            sql = f"UPDATE {joined} ON t.id = sent.id SET {changes}"
            connection.exec_driver_sql(sql, (part.payload, *part.parameters()))

    def _source(self, names: Sequence[str]) -> str:
        """Gives the SQL that turns one packed parameter into a table named ``sent``."""
        columns = ", ".join(
            f"`{name}` {_sql_type(self._table.c[name])} PATH '$[{position}]'"
            for position, name in enumerate(names)
        )
        return f"JSON_TABLE(CONVERT(%s USING utf8mb4), '$[*]' COLUMNS ({columns})) AS sent"

    def _pack(self, rows: Sequence[Json]) -> Iterator[Packed]:
        # A parent comes before its children, and would leave them nothing in common.
        apart = len(rows) > MANY and _unlike(rows[0], rows[1]) > _unlike(rows[1], rows[2])
        starts = [0, *range(1 if apart else MAX_ROWS, len(rows), MAX_ROWS)]
        for start, end in itertools.pairwise([*starts, len(rows)]):
            some = rows[start:end]
            columns = {name: values_of(self._table.c[name], some) for name in self._names}
            yield from _split(columns, self._documents)


def _unlike(one: Json, other: Json) -> int:
    """Counts the columns in which two rows differ."""
    return sum(value != other[name] for name, value in one.items())


def _split(columns: dict[str, list[Any]], documents: Sequence[str]) -> Iterator[Packed]:
    """Packs rows that are given column by column, in as many parts as ``MAX_BYTES`` demands."""
    count = len(columns["id"])
    same = {
        name: values[0]
        for name, values in columns.items()
        if name != "id" and values.count(values[0]) == count
    }
    varying = [name for name in columns if name not in same]
    sent, frames = {name: columns[name] for name in varying}, {}
    for name in varying:
        if name in documents:
            frames[name], sent[name] = _unframe(sent[name])
    payload = orjson.dumps([*zip(*sent.values(), strict=True)])
    plain = orjson.dumps(same)  # which also turns members of enumerations into text
    if count == 1 or len(payload) + len(plain) + len(orjson.dumps(frames)) <= MAX_BYTES:
        yield Packed(orjson.loads(plain), varying, payload, frames)
    else:
        for half in slice(count // 2), slice(count // 2, None):
            yield from _split({name: values[half] for name, values in columns.items()}, documents)


def _unframe(texts: list[str]) -> tuple[tuple[str, str], list[str]]:
    """Gives a start and an end that all the texts share, and what lies between in each.

    The documents of a thousand children differ in little more than a name or an id.
    """
    start = texts[0]
    for text in texts:
        while not text.startswith(start):
            start = start[: len(start) * 7 // 8]  # roughly will do, and is quick for long texts
    rests = [text[len(start) :] for text in texts]
    end = rests[0]
    for rest in rests:
        while not rest.endswith(end):
            end = end[len(end) // 8 + 1 :]
    return (start, end), [rest[: len(rest) - len(end)] for rest in rests]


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
