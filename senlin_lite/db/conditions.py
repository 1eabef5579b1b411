"""Queries for whatever keeps a cluster from being as it was asked to be."""

from typing import NamedTuple

import sqlalchemy as sa

from senlin_lite.db.actions import memo_has
from senlin_lite.db.tables.core import actions, events, nodes, outbox
from senlin_lite.db.tables.health import watches
from senlin_lite.db.unit import Reader, select
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Action, Cluster, Node
from senlin_lite.model.stateful import STATE_HELD
from senlin_lite.model.status import SETTLED, ActionStatus, Level, Life, NodeStatus


class Group(NamedTuple):
    """The members of a cluster that are in the same state."""

    lifecycle_state: str
    status: str
    life: str
    size: int


class Broken(NamedTuple):
    """One of a cluster's broken members."""

    name: str
    status_reason: str
    since: float | None  # when the last action on it ended


class Undelivered(NamedTuple):
    hooks: int
    since: float
    next_attempt_at: float | None
    error: str | None


def members(db: Reader, cluster_id: str) -> list[Group]:
    """Counts a cluster's members by their state."""
    state = nodes.c.lifecycle_state, nodes.c.status, nodes.c.life
    counts = sa.select(*state, sa.func.count()).where(nodes.c.cluster_id == cluster_id)
    return [Group(*row) for row in db.execute(counts.group_by(*state)).all()]


def first_broken(db: Reader, cluster_id: str, lifecycle_state: str) -> Broken | None:
    """Gives the first member in this state whose status is ``ERROR`` or ``WARNING``."""
    ended = sa.select(sa.func.max(actions.c.end_time)).where(actions.c.target == nodes.c.id)
    broken = sa.select(nodes.c.name, nodes.c.status_reason, ended.scalar_subquery()).where(
        nodes.c.cluster_id == cluster_id,
        nodes.c.lifecycle_state == lifecycle_state,
        nodes.c.status.in_([NodeStatus.ERROR, NodeStatus.WARNING]),
    )
    row = db.execute(broken.order_by(nodes.c.index).limit(1)).first()
    return Broken(*row) if row else None


def idle_or_set_aside(db: Reader, cluster_id: str) -> list[Node]:
    """Gives the members that were last found off or dead, or that somebody has set aside."""
    found = (nodes.c.life != Life.ALIVE) | (nodes.c.set_aside != "")
    statement = select(Node).where(nodes.c.cluster_id == cluster_id, found)
    return db.records(Node, statement.order_by(nodes.c.index))


def off_profile(db: Reader, cluster: Cluster) -> list[tuple[str, str]]:
    """Gives the name and profile id of each member in service that lacks its cluster's profile."""
    found = sa.select(nodes.c.name, nodes.c.profile_id).where(
        nodes.c.cluster_id == cluster.id,
        nodes.c.profile_id != cluster.profile_id,
        nodes.c.lifecycle_state.in_(sorted(SETTLED)),
    )
    return [(name, key) for name, key in db.execute(found.order_by(nodes.c.index))]


def undelivered(db: Reader, cluster_id: str, older_than: float) -> Undelivered | None:
    """Sums up the waiting hooks whose message has failed, or is older than this and not out."""
    first = (sa.func.min(c) for c in (actions.c.updated_at, outbox.c.due_at, outbox.c.last_error))
    summary = sa.select(sa.func.count(), *first).where(
        actions.c.cluster_id == cluster_id,
        actions.c.end_time.is_(None),
        actions.c.status == ActionStatus.WAITING_LIFECYCLE_COMPLETION,
        outbox.c.subject == actions.c.target,
        outbox.c.action_id == actions.c.id,
        # An outage can prolong a wait whose message has just been given up.
        outbox.c.due_at.is_not(None) | (outbox.c.state == "FAILED"),
        outbox.c.last_error.is_not(None) | (actions.c.updated_at < older_than),
    )
    found = Undelivered(*db.execute(summary).one())
    return found if found.hooks else None


def retrying(db: Reader, cluster_id: str) -> Action | None:
    """Gives the oldest of a cluster's actions whose effect meets an outage."""
    statement = select(Action).where(
        actions.c.cluster_id == cluster_id, actions.c.end_time.is_(None), memo_has("failures")
    )
    return next(iter(db.records(Action, statement.order_by(actions.c.created_at).limit(1))), None)


def troubled_watches(db: Reader, cluster_id: str) -> list[Watch]:
    """Gives the schedules of a cluster's polled policies that have reported trouble."""
    found = db.records(Watch, select(Watch).where(watches.c.cluster_id == cluster_id))
    return [watch for watch in found if watch.trouble]


def last_warned(db: Reader, cluster_id: str, warning: str) -> float | None:
    """Gives the time of the cluster's last warning with this text, unless that was purged."""
    latest = sa.select(sa.func.max(events.c.timestamp)).where(
        events.c.oid == cluster_id, events.c.level == Level.WARN, events.c.status_reason == warning
    )
    return db.execute(latest).scalar()


def holding_state(db: Reader, cluster_id: str) -> list[Node]:
    """Gives the first few members whose state cannot yet pass to another server."""
    is_held = sa.type_coerce(nodes.c.data, sa.Text).contains(f'"{STATE_HELD}":', autoescape=True)
    found = select(Node).where(nodes.c.cluster_id == cluster_id, is_held)
    return db.records(Node, found.order_by(nodes.c.index).limit(10))
