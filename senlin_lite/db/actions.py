"""Queries about actions: who holds a cluster, what is due, how children ended."""

import functools
from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from senlin_lite.db import clusters, ranked
from senlin_lite.db.tables.core import actions, nodes
from senlin_lite.db.unit import Reader, Select, Unit, among, chunks, select
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action, Node
from senlin_lite.model.status import LEAVING, ActionStatus, Lifecycle, Lock

Timer = Literal["wake_at", "work_at"]

_OPEN = actions.c.end_time.is_(None)
_PAUSE = "pause"  # the stored name of the step


class Brief(NamedTuple):
    """An action without its documents, which can be large."""

    id: str
    action: str
    target: str
    cluster_id: str | None
    status: str
    shows: str | None
    project: str


class Skip(NamedTuple):
    """The clusters or lone nodes, and the projects, whose actions a query passes over."""

    scopes: frozenset[str]
    projects: frozenset[str] = frozenset()


_BRIEF = sa.select(*(actions.c[name] for name in Brief._fields))
_OF_CLUSTER = actions.c.cluster_id == sa.bindparam("cluster_id")
_OF_PARENT = actions.c.parent_id == sa.bindparam("parent_id")

_LOCK_HOLDER = _BRIEF.where(_OF_CLUSTER, actions.c.lock == Lock.EXCLUSIVE).limit(1)
_LOCKED = sa.select(actions.c.cluster_id).where(
    among(actions.c.cluster_id), actions.c.lock == Lock.EXCLUSIVE
)
_OPEN_ROOTS = _BRIEF.where(_OF_CLUSTER, _OPEN, actions.c.parent_id.is_(None))
_ENDED_CHILDREN = _BRIEF.where(_OF_PARENT, actions.c.end_time >= sa.bindparam("since")).order_by(
    actions.c.created_at
)
_ENDED = _BRIEF.where(among(actions.c.id), ~_OPEN)
_OPEN_CHILD = sa.select(actions.c.id).where(_OF_PARENT, _OPEN).limit(1)
_AGE = sa.cast(actions.c.created_at * 10_000_000, sa.BigInteger)  # finer than one tick
_OPEN_CHILD_IDS = (
    sa.select(actions.c.parent_id, ranked.listed(_AGE, actions.c.id))
    .where(among(actions.c.parent_id), _OPEN)
    .group_by(actions.c.parent_id)
)


def lock_holder(db: Reader, cluster_id: str) -> Brief | None:
    """Gives an action that has the cluster locked, if there is one."""
    return next(iter(_briefs(db, _LOCK_HOLDER, cluster_id=cluster_id)), None)


def locked_clusters(db: Reader, cluster_ids: Collection[str]) -> set[str]:
    """Gives those of a few clusters that an action has locked."""
    return set(db.execute(_LOCKED, {"ids": [*cluster_ids]}).scalars())


def open_roots(db: Reader, cluster_id: str) -> list[Brief]:
    """Gives the unfinished actions of a cluster that somebody asked for."""
    return _briefs(db, _OPEN_ROOTS, cluster_id=cluster_id)


def open_on(db: Reader, target: str) -> list[Brief]:
    return _briefs(db, _BRIEF.where(actions.c.target == target, _OPEN))


def children(db: Reader, parent_id: str, ended_since: float) -> list[Brief]:
    return _briefs(db, _ENDED_CHILDREN, parent_id=parent_id, since=ended_since)


def ended(db: Reader, action_ids: Collection[str]) -> list[Brief]:
    """Gives those of the actions that have ended."""
    return [each for some in chunks(action_ids) for each in _briefs(db, _ENDED, ids=some)]


def failed_launches(db: Reader, cluster_id: str, since: float, limit: int) -> list[Action]:
    """Gives a cluster's latest creations of nodes that have failed since a time."""
    statement = select(Action).where(
        actions.c.cluster_id == cluster_id,
        actions.c.end_time >= since,
        actions.c.action == Kind.NODE_CREATE,
        actions.c.status == ActionStatus.FAILED,
    )
    return db.records(Action, statement.order_by(actions.c.end_time.desc()).limit(limit))


def any_drain(db: Reader, cluster_id: str, but_under: Collection[str]) -> bool:
    """Tells whether a cluster has a victim, but for those of these parents."""
    if not but_under:
        return clusters.any_member(db, cluster_id, LEAVING)
    found = sa.select(nodes.c.id, actions.c.id).where(
        nodes.c.cluster_id == cluster_id,
        nodes.c.lifecycle_state.in_(LEAVING),
        nodes.c.action_id == actions.c.id,
        actions.c.parent_id.not_in(but_under),
    )
    return bool(db.execute(found.limit(1)).first())


def open_children(db: Reader, parent_id: str, *, with_nodes: bool = True) -> list[Action]:
    """Gives an action's unfinished children. It can load their nodes too, in a single query."""
    found = db.records(Action, select(Action).where(actions.c.parent_id == parent_id, _OPEN))
    if with_nodes:
        db.get_many(Node, [child.target for child in found])
    return found


def has_open_children(db: Unit, parent_id: str) -> bool:
    """Tells whether an action has an unfinished child. Its cluster or node must be locked."""
    if db.any_loaded(Action, lambda each: each.parent_id == parent_id and each.end_time is None):
        return True
    return bool(db.execute(_OPEN_CHILD, {"parent_id": parent_id}).first())


def count_timed_out(db: Reader, parent_id: str) -> int:
    """Counts an action's children whose hooks have timed out."""
    counted = sa.select(sa.func.count(actions.c.id)).where(_OF_PARENT, memo_has("hook_timed_out"))
    return db.count(counted, {"parent_id": parent_id})


def with_abandoned_calls(db: Reader, owner: str) -> set[str]:
    """Gives the ids of an engine's actions that no longer want the call that it has claimed."""
    claimed = sa.select(actions.c.id).where(actions.c.work_at > 0, actions.c.owner == owner)
    return set(db.execute(claimed.where(memo_has("abandoned"))).scalars())


def memo_has(key: Literal["abandoned", "failures", "hook_timed_out"]) -> sa.ColumnElement[bool]:
    """Selects the actions with this key anywhere in their memo, which is stored as text."""
    return sa.type_coerce(actions.c.memo, sa.Text).contains(f'"{key}":', autoescape=True)


def open_child_ids(db: Reader, parent_ids: Collection[str]) -> dict[str, list[str]]:
    return {key: ranked.in_order(listed) for key, listed in db.rows(_OPEN_CHILD_IDS, parent_ids)}


def queued_drains(db: Reader, cluster_id: str, limit: int) -> list[Action]:
    """Gives the actions that wait for their node's turn to drain, the oldest first."""
    states = [Lifecycle.QUEUED, Lifecycle.MAINTENANCE_QUEUED]
    if not clusters.any_member(db, cluster_id, states):
        return []
    queued = (nodes.c.cluster_id == cluster_id) & nodes.c.lifecycle_state.in_(states)
    statement = select(Action).join(nodes, nodes.c.action_id == actions.c.id).where(queued)
    return db.records(Action, statement.order_by(actions.c.created_at).limit(limit))


def queued_nodes(db: Reader, cluster_id: str, limit: int) -> list[str]:
    """Gives the ids of the nodes that wait for their turn to drain, the next one first."""
    states = [Lifecycle.QUEUED, Lifecycle.MAINTENANCE_QUEUED]
    queued = (nodes.c.cluster_id == cluster_id) & nodes.c.lifecycle_state.in_(states)
    statement = sa.select(nodes.c.id).join(actions, nodes.c.action_id == actions.c.id).where(queued)
    return [*db.execute(statement.order_by(actions.c.created_at).limit(limit)).scalars()]


def pause_ends(db: Reader, action_ids: Collection[str]) -> dict[str, float]:
    """Gives the time at which each of these actions ends its pause, if it is in one."""
    waiting = sa.select(actions.c.id, actions.c.wake_at, actions.c.plan).where(
        among(actions.c.id), actions.c.status == ActionStatus.WAITING, actions.c.wake_at > 0
    )
    rows = db.rows(waiting, action_ids)
    return {key: end for key, end, plan in rows if plan and plan[0]["name"] == _PAUSE}


def updates_towards(db: Reader, profile_id: str) -> list[str]:
    """Gives the ids of the unfinished updates and rollouts that move nodes to this profile."""
    updating = actions.c.action.in_([Kind.CLUSTER_UPDATE, Kind.NODE_UPDATE, Kind.CLUSTER_ROLLOUT])
    roots = sa.select(actions.c.id, actions.c.inputs).where(
        actions.c.parent_id.is_(None), _OPEN, updating
    )
    aims = (
        (key, each.get("new_profile_id", each.get("profile_id"))) for key, each in db.execute(roots)
    )
    return [key for key, aim in aims if aim == profile_id]


def forget_finished_checks(db: Unit, cluster_id: str, but_for: str) -> None:
    """Deletes a cluster's finished checks and their children, all but one."""
    finished = (actions.c.cluster_id == cluster_id) & ~_OPEN & (actions.c.id != but_for)
    checks = sa.select(actions.c.id).where(finished, actions.c.action == Kind.CLUSTER_CHECK)
    for some in chunks(db.execute(checks).scalars().all()):
        db.execute(actions.delete().where(actions.c.parent_id.in_(some)))
        db.execute(actions.delete().where(actions.c.id.in_(some)))


def due(db: Reader, timer: Timer, now: float, limit: int, skip: Skip) -> list[Brief]:
    """Gives the actions whose timer has run out, the longest overdue first."""
    column = actions.c[timer]
    return _briefs(db, _BRIEF.where(column <= now, *_outside(skip)).order_by(column).limit(limit))


def earliest(db: Reader, to_wake: Skip, to_work: Skip) -> tuple[float | None, float | None]:
    """Gives the first ``wake_at`` and the first ``work_at`` of any action that is not skipped."""
    wake_at, work_at = db.execute(_earliest(to_wake, to_work)).one()
    return wake_at, work_at


@functools.lru_cache(maxsize=4)
def _earliest(to_wake: Skip, to_work: Skip) -> Select:
    firsts = (
        sa.select(timer).where(timer.is_not(None), *_outside(skip)).order_by(timer).limit(1)
        for timer, skip in ((actions.c.wake_at, to_wake), (actions.c.work_at, to_work))
    )
    return sa.select(*(first.scalar_subquery() for first in firsts))


def _outside(skip: Skip) -> list[sa.ColumnElement[bool]]:
    scope = sa.func.coalesce(actions.c.cluster_id, actions.c.target)
    pairs = (scope, skip.scopes), (actions.c.project, skip.projects)
    return [column.not_in(skipped) for column, skipped in pairs if skipped]


def _briefs(db: Reader, statement: Select, **values: Any) -> list[Brief]:
    found = db.outlines(Action, Brief._fields, statement, values)
    return [Brief._make(vars(each).values()) for each in found]
