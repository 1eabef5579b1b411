"""Loads a long list a few records at a time, so that it is never all in memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Generic

from senlin_lite.db import lookup
from senlin_lite.db.tables.base import TABLE_OF
from senlin_lite.db.unit import R, Reader, chunks
from senlin_lite.model.receiver import Receiver
from senlin_lite.model.records import Action, Cluster, Event, Node, Record

# How many records are loaded at once. One of any other kind can take a megabyte.
ROWS: dict[type[Record], int] = {Node: 1000, Event: 1000, Action: 100, Cluster: 100, Receiver: 100}
FEW_ROWS = 16


@dataclass(frozen=True)
class Page(Generic[R]):
    batches: Iterable[list[R]]  # each may be loaded only when it is reached
    marker: str | None  # the id of its last record, if more follow


def page(db: Reader, kind: type[R], listing: lookup.Listing) -> Page[R]:
    """Gives the records of a listing. One batch takes one query; more are first found by id."""
    rows, limit = ROWS.get(kind, FEW_ROWS), listing.limit
    if limit == 0:
        return Page([], None)
    first = lookup.page(db, kind, replace(listing, limit=min(limit or rows, rows) + 1))
    batches: Iterable[list[R]]
    if len(first) <= rows or (limit and limit <= rows):
        ids, batches = [each.id for each in first], [first[:limit]]
    else:
        statement = lookup.selecting(db, kind, replace(listing, limit=limit and limit + 1))
        ids = list(db.execute(statement.with_only_columns(TABLE_OF[kind].c.id)).scalars())
        batches = _load(db, kind, listing, ids[:limit], rows)
    return Page(batches, ids[limit - 1] if limit and len(ids) > limit else None)


def _load(
    db: Reader, kind: type[R], listing: lookup.Listing, ids: list[str], rows: int
) -> Iterator[list[R]]:
    """Leaves out the records that have meanwhile gone, or no longer pass the filters."""
    filters = [(name, set(values)) for name, values in listing.filters.items()]
    for some in chunks(ids, rows):
        loaded = db.get_many(kind, some)
        records = (loaded[key] for key in some if key in loaded)
        yield [each for each in records if all(vars(each)[k] in values for k, values in filters)]
