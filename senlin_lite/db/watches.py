"""Queries about the schedule of polled policies."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from senlin_lite.db import locks
from senlin_lite.db.tables.core import nodes
from senlin_lite.db.tables.health import watches
from senlin_lite.db.unit import Reader, Unit, among, select
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Cluster, Json


class Room(NamedTuple):
    """What a lane of polls still takes."""

    free: int
    full_projects: list[str]


class Rooms(NamedTuple):
    quick: Room
    slow: Room


def _fits(lane: str) -> sa.ColumnElement[bool]:
    free = sa.bindparam(f"{lane}_free", type_=sa.Integer) > 0
    return free & ~among(watches.c.project, f"{lane}_full")


_IN_TURN = ~among(watches.c.id, "busy") & (
    (watches.c.slow & _fits("slow")) | (~watches.c.slow & _fits("quick"))
)
_FIRST_DUE = sa.select(watches.c.due_at).where(_IN_TURN).order_by(watches.c.due_at).limit(1)
_LOCK_DUE = (
    select(Watch)
    .where(_IN_TURN, watches.c.due_at <= sa.bindparam("now"))
    .order_by(watches.c.due_at)
    .limit(sa.bindparam("limit", type_=sa.Integer))
    .with_for_update(skip_locked=True)
)
_LOCK_FREE = select(Watch).where(among(watches.c.id)).with_for_update(skip_locked=True)


def ensure(db: Unit, binding_id: str, cluster: Cluster) -> None:
    """Has a binding's policy polled, beginning now."""
    if not (watch := locks.lock(db, Watch, binding_id)):
        db.add(Watch(id=binding_id, cluster_id=cluster.id, project=cluster.project))
    elif not watch.owner:
        watch.due_at = watch.poll_at = 0


def nudge(db: Unit, binding_id: str, cluster: Cluster) -> None:
    """Has a policy's signal probed now, or again after the round that is under way."""
    watch = locks.lock(db, Watch, binding_id) or db.add(
        Watch(id=binding_id, cluster_id=cluster.id, project=cluster.project)
    )
    watch.nudges += 1
    if not watch.owner:
        watch.due_at = 0


def hasten(db: Unit, binding_id: str, token: str) -> None:
    """Has a policy polled now, or again after the poll that is under way. Tokens must differ."""
    if watch := locks.lock(db, Watch, binding_id):
        if watch.owner:
            watch.suspects[token] = 0
        else:
            watch.due_at = watch.poll_at = 0


def first_due(db: Reader, busy: Collection[str], rooms: Rooms) -> float | None:
    """Gives the time of the next poll that there is room for."""
    return db.execute(_FIRST_DUE, _turn(busy, rooms)).scalar()


def lock_due(db: Unit, now: float, busy: Collection[str], rooms: Rooms) -> list[Watch]:
    """Locks the watches that are due, and that there may be room for. The oldest come first."""
    limit = max(rooms.quick.free, rooms.slow.free)
    return db.records(Watch, _LOCK_DUE, _turn(busy, rooms) | {"now": now, "limit": limit})


def lock_free(db: Unit, ids: Collection[str]) -> dict[str, Watch]:
    """Locks the watches, but passes over any that another transaction has."""
    return {each.id: each for each in db.records(Watch, _LOCK_FREE, {"ids": [*ids]})}


def over_resource(db: Reader, physical_id: str) -> list[tuple[str, str]]:
    """Gives the ids of each watch, and of its cluster's node, that this resource concerns."""
    pairs = sa.select(watches.c.id, nodes.c.id).where(
        nodes.c.physical_id == physical_id, nodes.c.cluster_id == watches.c.cluster_id
    )
    return [(watch_id, node_id) for watch_id, node_id in db.execute(pairs).all()]


def _turn(busy: Collection[str], rooms: Rooms) -> Json:
    return {
        "busy": [*busy],
        "quick_free": rooms.quick.free,
        "quick_full": rooms.quick.full_projects,
        "slow_free": rooms.slow.free,
        "slow_full": rooms.slow.full_projects,
    }
