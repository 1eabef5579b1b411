"""Queries about outgoing messages."""

from collections.abc import Collection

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


def lock_due(
    db: Unit, now: float, limit: int, full_lanes: list[str], full_projects: list[str]
) -> list[Message]:
    values = {"now": now, "limit": limit, "lanes": full_lanes, "projects": full_projects}
    return db.records(Message, _DUE, values)


def earliest(db: Reader, full_lanes: list[str], full_projects: list[str]) -> float | None:
    return db.execute(_EARLIEST, {"lanes": full_lanes, "projects": full_projects}).scalar()


def first_pending(db: Reader, subjects: Collection[str]) -> dict[str, Row]:
    """For each subject, the ``id``, ``due_at`` and ``owner`` of the message whose turn it is."""
    statement = sa.select(*outbox.c["sequence", "subject", "id", "due_at", "owner"])
    rows = db.execute(statement.where(outbox.c.subject.in_(subjects))).all()
    latest_first = sorted(rows, key=lambda row: -row.sequence)
    return {row.subject: row for row in latest_first if row.due_at is not None}
