"""Writes many rows to SQLite as plain tuples, which spares SQLAlchemy's work on each value."""

import itertools
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from senlin_lite.db.columns import values_of
from senlin_lite.model.records import Json

# Rows in one INSERT. After each statement, the driver waits for the interpreter's lock.
AT_ONCE = 100


class Layout:
    """Writes some columns of a table, as ``packing.Layout`` does for MariaDB."""

    def __init__(self, table: sa.Table, names: Sequence[str]) -> None:
        self._table, self._names = table, names

    def insert(self, connection: sa.Connection, rows: Sequence[Json]) -> None:
        """Inserts many rows at once."""
        listed, marks = ", ".join(f'"{n}"' for n in self._names), ", ".join("?" * len(self._names))
        # An error undoes the whole transaction, so OR FAIL spares each statement its journal.
        sql = f'INSERT OR FAIL INTO "{self._table.name}" ({listed}) VALUES ({marks})'
        values = self._tuples(self._names, rows)
        whole = len(values) - len(values) % AT_ONCE
        if groups := [values[start : start + AT_ONCE] for start in range(0, whole, AT_ONCE)]:
            joined = [tuple(itertools.chain(*group)) for group in groups]
            connection.exec_driver_sql(sql + f", ({marks})" * (AT_ONCE - 1), joined)
        if rest := values[whole:]:
            connection.exec_driver_sql(sql, rest)

    def update(self, connection: sa.Connection, rows: Sequence[Json]) -> None:
        """Updates many rows at once. Each of ``rows`` has the ``id`` of the row that it changes."""
        names = [name for name in self._names if name != "id"]
        changes = ", ".join(f'"{name}" = ?' for name in names)
        sql = f'UPDATE "{self._table.name}" SET {changes} WHERE id = ?'
        connection.exec_driver_sql(sql, self._tuples([*names, "id"], rows))

    def _tuples(self, names: Sequence[str], rows: Sequence[Json]) -> list[tuple[Any, ...]]:
        return [*zip(*(values_of(self._table.c[name], rows) for name in names), strict=True)]
