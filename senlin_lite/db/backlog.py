"""Measures how much unfinished work is stored.

Each count reads an index over the unfinished rows only.
"""

from dataclasses import dataclass

import sqlalchemy as sa

from senlin_lite.db.tables.core import actions, outbox, queue_messages
from senlin_lite.db.unit import Reader
from senlin_lite.model.status import ActionStatus


@dataclass(frozen=True)
class Backlog:
    hooks: int  # how many lifecycle hooks are waiting
    overdue: float  # seconds since the earliest action should have been woken, or 0
    queues: dict[str, int]  # the length of each queue, by its name


def measure(db: Reader, now: float) -> Backlog:
    """Counts the waiting hooks and the queued work, and finds how far behind the engines are."""

    def count(*conditions: sa.ColumnElement[bool]) -> int:
        return db.count(sa.select(sa.func.count()).where(*conditions))

    on_hook = actions.c.status == ActionStatus.WAITING_LIFECYCLE_COMPLETION
    earliest = db.execute(sa.select(sa.func.min(actions.c.wake_at))).scalar()
    return Backlog(
        hooks=count(actions.c.wake_at > 0, on_hook),
        overdue=max(0.0, now - (earliest or now)),
        queues={
            "work": count(actions.c.work_at > 0),
            "outbox": count(outbox.c.due_at > 0),
            "builtin": count(queue_messages.c.expires_at > now),
        },
    )


def ping(db: Reader) -> None:
    """Checks that the database works by reading one of our tables.

    Merely opening a connection would prove little.
    """
    db.execute(sa.select(actions.c.id).limit(1)).all()
