"""The APIs' pulses, and the outages between them.

Rows are only added, so no pulse waits for a lock that a frozen engine holds.
"""

from collections.abc import Sequence

import sqlalchemy as sa

from senlin_lite.db.tables.services import outages, pulses
from senlin_lite.db.unit import Reader, Unit, chunks
from senlin_lite.model.outages import GAP_SECONDS, Hearing, Span
from senlin_lite.model.records import Json

KEEP_OUTAGES = 200
# A pulse that lies further ahead is from before the clocks were set back.
AHEAD_SECONDS = 60

_PLAUSIBLE = pulses.c.heard_at < sa.bindparam("horizon")
_LAST = (
    sa.select(sa.func.max(pulses.c.heard_at)).where(_PLAUSIBLE, ~pulses.c.blocked).correlate(None)
)
_FRESH = (
    sa.select(*pulses.c["api", "heard_at", "sent_at", "unread", "blocked"])
    .where(_PLAUSIBLE, pulses.c.heard_at >= _LAST.scalar_subquery() - GAP_SECONDS)
    .order_by(pulses.c.sent_at)
)
_REACHED = sa.select(pulses.c.id).where(pulses.c.reached == sa.bindparam("address")).limit(1)
_OUTAGES = (
    sa.select(outages.c.began_at, outages.c.ended_at)
    .order_by(outages.c.ended_at.desc())
    .limit(KEEP_OUTAGES)
)
_ADD_PULSE, _ADD_OUTAGE = pulses.insert(), outages.insert()


def last_heard(db: Reader, now: float) -> float | None:
    """Gives the time of the last pulse that was not blocked, or None if there has been none."""
    return db.execute(_LAST, {"horizon": now + AHEAD_SECONDS}).scalar()


def has_reached(db: Reader, address: str) -> bool:
    """Tells whether the last pulses say that an API has got through to this public address."""
    return db.execute(_REACHED, {"address": address}).first() is not None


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
    heard = [each for each in fresh if not each.blocked]
    heard_at = max(each.heard_at for each in heard)
    blocked = any(each.blocked and each.heard_at >= heard_at for each in fresh)
    return Hearing(recorded, heard_at, heard[-1].sent_at, unread, blocked)


def add(db: Unit, pulse: Json, ends: Sequence[Span]) -> None:
    """Stores a pulse's row, and the outages that it ends."""
    db.execute(_ADD_PULSE, pulse)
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
