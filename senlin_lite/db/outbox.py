"""Queries about outgoing messages."""

from collections.abc import Collection

import orjson
import sqlalchemy as sa

from senlin_lite.db.tables.core import outbox
from senlin_lite.db.unit import Reader, Row, Unit, among, select
from senlin_lite.model.records import Message

_HAS_ROOM = ~among(outbox.c.lane, "lanes") & ~among(outbox.c.project, "projects")
_DUE = (
    select(Message)
    .where(_HAS_ROOM, outbox.c.due_at <= sa.bindparam("now"))
    .order_by(outbox.c.due_at)
    .limit(sa.bindparam("limit"))
    .with_for_update(skip_locked=True)
)
_EARLIEST = (
    sa.select(outbox.c.due_at)
    .where(_HAS_ROOM, outbox.c.due_at.is_not(None))
    .order_by(outbox.c.due_at)
    .limit(1)
)
_DELIVERED = sa.select(outbox.c.action_id, outbox.c.delivered_at).where(
    among(outbox.c.id), outbox.c.delivered_at.is_not(None)
)
_UNDELIVERED = sa.select(outbox.c.id, outbox.c.cluster_id).where(
    among(outbox.c.id), outbox.c.state != "DELIVERED"
)


def delivery_times(db: Reader, ids: Collection[str]) -> dict[str, float]:
    """Gives when each of these messages was delivered, if it was, by the id of its action."""
    return dict(db.rows(_DELIVERED, ids))


def undelivered(db: Reader, ids: Collection[str]) -> dict[str, str]:
    """Gives the id of the cluster for each of these messages that has not been delivered."""
    return dict(db.rows(_UNDELIVERED, ids))


def lock_due(
    db: Unit, now: float, limit: int, full_lanes: list[str], full_projects: list[str]
) -> list[Message]:
    values = {"now": now, "limit": limit, "lanes": full_lanes, "projects": full_projects}
    return db.records(Message, _DUE, values)


def earliest(db: Reader, full_lanes: list[str], full_projects: list[str]) -> float | None:
    return db.execute(_EARLIEST, {"lanes": full_lanes, "projects": full_projects}).scalar()


def first_pending(db: Reader, messages: Collection[Message]) -> dict[str, Row]:
    """Gives, for each message, the ``id``, ``due_at`` and ``owner`` of the one whose turn it is.

    Messages take turns only if they have both the same subject and the same target.
    """
    columns = outbox.c["sequence", "subject", "type", "params", "id", "due_at", "owner"]
    statement = sa.select(*columns).where(outbox.c.subject.in_({m.subject for m in messages}))
    pending = (row for row in db.execute(statement).all() if row.due_at is not None)
    latest_first = sorted(pending, key=lambda row: -row.sequence)
    first = {(row.subject, row.type, orjson.dumps(row.params)): row for row in latest_first}
    return {m.id: first[m.subject, m.type, orjson.dumps(m.params)] for m in messages}


def lock_idle(db: Unit, ids: Collection[str]) -> list[Message]:
    """Locks those of the messages that no engine has, and that nobody else has locked."""
    idle = select(Message).where(outbox.c.id.in_(ids), outbox.c.owner.is_(None))
    return db.records(Message, idle.with_for_update(skip_locked=True))
