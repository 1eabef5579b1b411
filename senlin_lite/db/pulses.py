"""The APIs' pulses, and the outages between them.

Rows are only added, so no pulse waits for a lock that a frozen engine holds.
"""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa

from senlin_lite.db.tables.services import outages, pulses
from senlin_lite.db.unit import Reader, Unit, chunks
from senlin_lite.model.outages import GAP_SECONDS, Hearing, Span

KEEP_OUTAGES = 200
# A pulse that lies further ahead is from before the clocks were set back.
AHEAD_SECONDS = 60

_PLAUSIBLE = pulses.c.heard_at < sa.bindparam("horizon")
_LAST = sa.select(sa.func.max(pulses.c.heard_at)).where(_PLAUSIBLE).correlate(None)
_FRESH = (
    sa.select(*pulses.c["api", "heard_at", "sent_at", "unread"])
    .where(_PLAUSIBLE, pulses.c.heard_at >= _LAST.scalar_subquery() - GAP_SECONDS)
    .order_by(pulses.c.sent_at)
)
_OUTAGES = (
    sa.select(outages.c.began_at, outages.c.ended_at)
    .order_by(outages.c.ended_at.desc())
    .limit(KEEP_OUTAGES)
)
_ADD_PULSE, _ADD_OUTAGE = pulses.insert(), outages.insert()


def last_heard(db: Reader, now: float) -> float | None:
    """Gives the time of the last pulse, or None if there has been none."""
    return db.execute(_LAST, {"horizon": now + AHEAD_SECONDS}).scalar()


def hearing(db: Reader, now: float) -> Hearing:
    """Gives what the pulses say. An API that has fallen silent holds nothing back."""
    # In this order, since a pulse is committed together with the outage that it ends.
    fresh = db.execute(_FRESH, {"horizon": now + AHEAD_SECONDS}).all()
    recorded = [(start, end) for start, end in db.execute(_OUTAGES).all()]
    if not fresh:
        return Hearing(recorded)
    unread: dict[str, float] = {}
    for pulse in {each.api: each for each in fresh}.values():
        for cluster_id, since in pulse.unread.items():
            unread[cluster_id] = min(since, unread.get(cluster_id, since))
    return Hearing(recorded, max(each.heard_at for each in fresh), fresh[-1].sent_at, unread)


def add(
    db: Unit,
    api: str,
    sent_at: float,
    now: float,
    unread: Mapping[str, float],
    ends: Sequence[Span],
) -> None:
    """Stores a pulse, and the outages that it ends."""
    db.execute(_ADD_PULSE, {"api": api, "sent_at": sent_at, "heard_at": now, "unread": unread})
    for start, end in ends:
        db.execute(_ADD_OUTAGE, {"began_at": start, "ended_at": end})


def forget_old(db: Unit, now: float) -> None:
    """Removes the pulses and the outages that ``hearing`` no longer reads."""
    if last := last_heard(db, now):
        spent = (pulses.c.heard_at < last - GAP_SECONDS) | (pulses.c.heard_at > now + AHEAD_SECONDS)
        _remove(db, pulses, spent)
    if len(kept := db.execute(_OUTAGES).all()) == KEEP_OUTAGES:
        _remove(db, outages, outages.c.ended_at < kept[-1].ended_at)


def _remove(db: Unit, table: sa.Table, spent: sa.ColumnElement[bool]) -> None:
    """Deletes by id, which locks no range that a new row might fall into."""
    for ids in chunks(db.execute(sa.select(table.c.id).where(spent)).scalars().all()):
        db.execute(table.delete().where(table.c.id.in_(ids)))
