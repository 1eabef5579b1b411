"""Removes old actions and events, in batches of a bounded size."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from senlin_lite.db.tables.core import actions, events
from senlin_lite.db.unit import Select, Unit

BATCH = 1000
# The pause between batches, so that other writers get their turn.
PAUSE_SECONDS = 0.05


class Purged(NamedTuple):
    actions: int
    events: int


def purge(db: Unit, before: float) -> Purged:
    """Removes one batch of the actions and events from before ``before``, and counts them.

    Call it again until both counts are 0: then nothing is left to remove.
    """
    return Purged(_purge_actions(db, before), _purge_events(db, before))


def _purge_actions(db: Unit, before: float) -> int:
    """Deletes one batch of old actions, and gives their number.

    A parent and its children are deleted only when all of them are old, and the parent goes last.
    """
    child = actions.alias()
    recent = child.c.end_time.is_(None) | (child.c.end_time >= before)
    old_roots = sa.select(actions.c.id).where(
        actions.c.parent_id.is_(None),
        actions.c.end_time < before,
        ~sa.exists().where(child.c.parent_id == actions.c.id, recent),
    )
    if not (roots := _ids(db, old_roots, BATCH)):
        return 0
    children = _ids(db, sa.select(actions.c.id).where(actions.c.parent_id.in_(roots)), BATCH)
    return _delete(db, actions, [*children, *roots][:BATCH])


def _purge_events(db: Unit, before: float) -> int:
    """Deletes one batch of old events, and gives their number.

    It searches project by project, because the index of events begins with the project.
    """
    projects = sa.select(sa.func.min(events.c.project))
    ids: list[str] = []
    project = db.execute(projects).scalar()
    while project is not None and len(ids) < BATCH:
        old = sa.select(events.c.id).where(events.c.project == project, events.c.timestamp < before)
        ids += _ids(db, old, BATCH - len(ids))
        project = db.execute(projects.where(events.c.project > project)).scalar()
    return _delete(db, events, ids)


def _ids(db: Unit, statement: Select, limit: int) -> Sequence[str]:
    return db.execute(statement.limit(limit)).scalars().all()


def _delete(db: Unit, table: sa.Table, ids: Sequence[str]) -> int:
    return db.execute(table.delete().where(table.c.id.in_(ids))).rowcount if ids else 0
