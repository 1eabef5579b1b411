"""Reads a long list of ids as one value, which costs a driver far less than a row for each.

Each id comes with its rank, since not every database can sort within such a value.
"""

import sqlalchemy as sa


def listed(rank: sa.ColumnElement[int], item: sa.ColumnElement[str]) -> sa.ColumnElement[str]:
    """Gives the aggregate of the rows' items, for ``in_order`` to read."""
    return sa.func.aggregate_strings(sa.cast(rank, sa.String) + " " + item, ",")


def in_order(value: str | None) -> list[str]:
    """Gives the items of a ``listed`` value, by rank."""
    entries = (entry.split() for entry in (value.split(",") if value else ()))
    return [item for _, item in sorted((int(rank), item) for rank, item in entries)]
