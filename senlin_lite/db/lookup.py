"""Finds and lists records for a caller.

Queries are confined to a project, except where an admin gives a full id or a listing asks for more.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from senlin_lite.db.tables.base import TABLE_OF
from senlin_lite.db.unit import R, Reader, Select, select
from senlin_lite.model.errors import MultipleChoices
from senlin_lite.model.records import Caller

UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
SHORT_ID = re.compile(r"[0-9a-f-]{1,35}")


def find_by_id(db: Reader, kind: type[R], ids: Sequence[str], caller: Caller) -> dict[str, R]:
    """Gives the records with these full ids that the caller may see, by id.

    An admin may see those of any project. A full id is the only way in which an admin can name a
    record of another project.
    """
    found = db.get_many(kind, [each for each in ids if UUID.fullmatch(each)])
    return {
        key: record
        for key, record in found.items()
        if caller.is_admin or vars(record)["project"] == caller.project
    }


def find(db: Reader, kind: type[R], identity: str, caller: Caller) -> R | None:
    """Finds one record by its full id, or else by its name, or else by the start of its id.

    Names and short ids are looked for in the caller's project only. Raises ``MultipleChoices`` if
    more than one record matches.
    """
    if found := find_by_id(db, kind, [identity], caller):
        return found[identity]
    columns = TABLE_OF[kind].c
    conditions = [columns.name == identity] if "name" in columns else []
    if SHORT_ID.fullmatch(identity):
        conditions.append(columns.id.between(identity, identity + "~"))
    for condition in conditions:
        own = select(kind).where(columns.project == caller.project, condition)
        matches = db.records(kind, own.limit(2))
        if len(matches) > 1:
            raise MultipleChoices(
                f"More than one {kind.__name__.lower()} matches '{identity}': use its full id."
            )
        if matches:
            return matches[0]
    return None


def count(db: Reader, kind: type[R], project: str, **equal: str | None) -> int:
    """Counts a project's records of one kind whose columns have the values in ``equal``."""
    counted = sa.select(sa.func.count(TABLE_OF[kind].c.id))
    return db.count(counted.filter_by(project=project, **equal))


@dataclass(frozen=True, kw_only=True)
class Listing:
    """Which records a page holds, and in which order."""

    projects: Collection[str] | None  # None lists every project
    filters: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    unset: Sequence[str] = ()  # the columns that must be null
    sort: Sequence[tuple[str, bool]]  # (column, descending)
    marker: str | None = None  # the id of the last record of the previous page
    limit: int | None = None


def page(db: Reader, kind: type[R], listing: Listing) -> list[R]:
    """Gives one page of records, filtered and sorted as ``listing`` says."""
    return db.records(kind, selecting(db, kind, listing))


def selecting(db: Reader, kind: type[R], listing: Listing) -> Select:
    """Builds the statement for one page of records.

    Nulls sort lowest, and the id breaks ties. An unknown marker is ignored.
    """
    columns = TABLE_OF[kind].c
    order = [(columns[name], descending) for name, descending in [*listing.sort, ("id", False)]]
    statement = select(kind)
    if listing.projects is not None:
        statement = statement.where(columns.project.in_(listing.projects))
    if listing.marker:
        for last in db.records(kind, statement.where(columns.id == listing.marker)):
            statement = statement.where(_after(order, vars(last)))
    for name, values in listing.filters.items():
        statement = statement.where(columns[name].in_(values))
    statement = statement.where(*(columns[name].is_(None) for name in listing.unset))
    first, descending = order[0]
    if listing.limit and descending and not first.nullable:
        # No index is descending by one column and ascending by id, so the database would sort every
        # row. Find the lowest value on the page first, and leave out the rows below it.
        highest = statement.with_only_columns(first).order_by(first.desc())
        if floor := db.execute(highest.offset(listing.limit - 1).limit(1)).first():
            statement = statement.where(first >= sa.literal(floor[0], first.type))
    nulls_sort_high = db.connection.dialect.name == "postgresql"
    for column, descending in order:
        term = column.desc() if descending else column.asc()
        if column.nullable and nulls_sort_high:
            term = term.nulls_last() if descending else term.nulls_first()
        statement = statement.order_by(term)
    return statement.limit(listing.limit)


def _after(
    order: Sequence[tuple[sa.Column[Any], bool]], last: Mapping[str, Any]
) -> sa.ColumnElement[bool]:
    """Builds the condition for the rows that sort after ``last``.

    It is written so that the database can start its scan in the middle of an index.
    """
    (column, descending), *rest = order
    value = sa.literal(last[column.name], column.type)
    if not rest:
        return column > value
    tie_break = _after(rest, last)
    if last[column.name] is None:
        tied = column.is_(None) & tie_break
        return tied if descending else tied | column.is_not(None)
    if not descending:
        return (column >= value) & ((column > value) | tie_break)
    lower = (column <= value) & ((column < value) | tie_break)
    return lower | column.is_(None) if column.nullable else lower
