"""Queries about the schedule of polled policies."""

from collections.abc import Collection

import sqlalchemy as sa

from senlin_lite.db import locks
from senlin_lite.db.tables.core import nodes
from senlin_lite.db.tables.health import watches
from senlin_lite.db.unit import Reader, Select, Unit, select
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Cluster


def ensure(db: Unit, binding_id: str, cluster: Cluster) -> None:
    """Has a binding's policy polled, beginning now."""
    if not (watch := locks.lock(db, Watch, binding_id)):
        db.add(Watch(id=binding_id, cluster_id=cluster.id, project=cluster.project))
    elif not watch.owner:
        watch.due_at = 0


def hasten(db: Unit, binding_id: str, token: str) -> None:
    """Has a policy polled now, or again after the poll that is under way. Tokens must differ."""
    if watch := locks.lock(db, Watch, binding_id):
        if watch.owner:
            watch.suspects[token] = 0
        else:
            watch.due_at = 0


def first(db: Reader, busy: Collection[str], full_projects: Collection[str]) -> Watch | None:
    return next(iter(db.records(Watch, _in_turn(busy, full_projects).limit(1))), None)


def lock_due(
    db: Unit, now: float, limit: int, busy: Collection[str], full_projects: Collection[str]
) -> list[Watch]:
    due = _in_turn(busy, full_projects).where(watches.c.due_at <= now)
    return db.records(Watch, due.limit(limit).with_for_update(skip_locked=True))


def over_resource(db: Reader, physical_id: str) -> list[tuple[str, str]]:
    """Gives the ids of each watch, and of its cluster's node, that this resource concerns."""
    pairs = sa.select(watches.c.id, nodes.c.id).where(
        nodes.c.physical_id == physical_id, nodes.c.cluster_id == watches.c.cluster_id
    )
    return [(watch_id, node_id) for watch_id, node_id in db.execute(pairs).all()]


def _in_turn(busy: Collection[str], full_projects: Collection[str]) -> Select:
    free = watches.c.id.not_in(busy) & watches.c.project.not_in(full_projects)
    return select(Watch).where(free).order_by(watches.c.due_at)
