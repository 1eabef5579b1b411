"""Queries about outgoing messages."""

from collections.abc import Collection

import sqlalchemy as sa

from senlin_lite.db.tables.core import outbox
from senlin_lite.db.unit import Reader, Row, Unit, chunks, select
from senlin_lite.model.records import Message


def lock_due(
    db: Unit, now: float, limit: int, full_lanes: Collection[str], full_projects: Collection[str]
) -> list[Message]:
    statement = (
        select(Message)
        .where(_has_room(full_lanes, full_projects), outbox.c.due_at <= now)
        .order_by(outbox.c.due_at)
    )
    return db.records(Message, statement.limit(limit).with_for_update(skip_locked=True))


def earliest(
    db: Reader, full_lanes: Collection[str], full_projects: Collection[str]
) -> float | None:
    pending = outbox.c.due_at.is_not(None) & _has_room(full_lanes, full_projects)
    statement = sa.select(outbox.c.due_at).where(pending).order_by(outbox.c.due_at)
    return db.execute(statement.limit(1)).scalar()


def first_pending(db: Reader, subjects: Collection[str]) -> dict[str, Row]:
    """For each subject, the ``id``, ``due_at`` and ``owner`` of the message whose turn it is."""
    statement = sa.select(*outbox.c["sequence", "subject", "id", "due_at", "owner"])
    rows = db.execute(statement.where(outbox.c.subject.in_(subjects))).all()
    latest_first = sorted(rows, key=lambda row: -row.sequence)
    return {row.subject: row for row in latest_first if row.due_at is not None}


def renew(db: Unit, ids: Collection[str], owner: str, until: float) -> None:
    for some in chunks(ids):
        mine = outbox.update().where(outbox.c.id.in_(some), outbox.c.owner == owner)
        db.execute(mine.values(due_at=until))


def _has_room(
    full_lanes: Collection[str], full_projects: Collection[str]
) -> sa.ColumnElement[bool]:
    return outbox.c.lane.not_in(full_lanes) & outbox.c.project.not_in(full_projects)
