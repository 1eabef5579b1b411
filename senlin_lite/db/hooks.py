"""Queries about lifecycle hooks, which are stored on their actions."""

from collections.abc import Collection

import orjson
import sqlalchemy as sa

from senlin_lite.db.tables.core import actions, nodes, outbox
from senlin_lite.db.unit import Reader, among, chunks, select
from senlin_lite.model.hook import Hook
from senlin_lite.model.records import Action
from senlin_lite.model.signals import AGENT
from senlin_lite.model.status import ActionStatus, NodeStatus

_WAITING = actions.c.end_time.is_(None) & (
    actions.c.status == ActionStatus.WAITING_LIFECYCLE_COMPLETION
)
_OF_NODES = select(Action).where(among(actions.c.target), _WAITING)
_AWAITS = sa.select(nodes.c.id, nodes.c.cluster_id, nodes.c.awaits).where(
    among(nodes.c.id), sa.type_coerce(nodes.c.awaits, sa.Text) != "{}"
)
_STATUSES = sa.select(nodes.c.id, nodes.c.status).where(among(nodes.c.id))
_HOOKS = sa.select(actions.c.id, actions.c.cluster_id, actions.c.hook).where(among(actions.c.id))
_TOKENS = [
    sa.select(column, sa.func.min(actions.c.id)).where(among(column), _WAITING).group_by(column)
    for column in (actions.c.cluster_id, actions.c.target)
]
_NEXT_WAKE = (
    sa.select(actions.c.wake_at)
    .where(
        actions.c.wake_at > sa.bindparam("after"),
        actions.c.status == ActionStatus.WAITING_LIFECYCLE_COMPLETION,
    )
    .order_by(actions.c.wake_at)
    .limit(1)
)


def next_wake(db: Reader, after: float) -> float | None:
    """Gives the first time after this one at which an engine looks at a hook's deadline."""
    return db.execute(_NEXT_WAKE, {"after": after}).scalar()


def with_undelivered_messages(db: Reader, cluster_id: str) -> list[Action]:
    """Gives the cluster's actions that wait on a hook whose message has not been delivered."""
    undelivered = sa.exists().where(
        outbox.c.subject == actions.c.target,
        outbox.c.action_id == actions.c.id,
        outbox.c.state != "DELIVERED",
    )
    return db.records(
        Action, select(Action).where(actions.c.cluster_id == cluster_id, _WAITING, undelivered)
    )


def waiting_in(db: Reader, cluster_id: str, limit: int, after: float = 0) -> list[Action]:
    """Gives the cluster's actions that wait on a hook, oldest first.

    Only those created later than ``after`` are included.
    """
    statement = select(Action).where(
        actions.c.cluster_id == cluster_id, _WAITING, actions.c.created_at > after
    )
    return db.records(Action, statement.order_by(actions.c.created_at).limit(limit))


def waiting_on_any(db: Reader, node_ids: Collection[str]) -> list[Action]:
    """Gives the nodes' actions that wait on a hook."""
    return [
        each for ids in chunks(node_ids) for each in db.records(Action, _OF_NODES, {"ids": ids})
    ]


def awaiting_agents(db: Reader, node_ids: Collection[str]) -> dict[str, tuple[str, float]]:
    """Gives the nodes that await their agent's call, each with its cluster and since when."""
    return {
        key: (cluster_id, awaits[AGENT.name]["since"])
        for key, cluster_id, awaits in db.rows(_AWAITS, node_ids)
        if AGENT.name in awaits
    }


def gone(db: Reader, node_ids: set[str]) -> set[str]:
    """Gives those of the nodes that are being deleted, or no longer exist."""
    statuses = db.rows(_STATUSES, node_ids)
    return node_ids - {key for key, status in statuses if status != NodeStatus.DELETING}


def with_clusters(db: Reader, tokens: Collection[str]) -> dict[str, tuple[Hook, str]]:
    """Gives those of these hooks that exist, each with the id of its cluster."""
    rows = db.rows(_HOOKS, tokens)
    return {token: (hook, cluster_id) for token, cluster_id, hook in rows if hook}


def latest(db: Reader, cluster_id: str, node_id: str) -> Action | None:
    """Gives the action of the node's last hook in this cluster, whether it waits or has ended."""
    found = db.records(Action, select(Action).where(actions.c.target == node_id))
    hooked = (action for action in found if action.hook and action.cluster_id == cluster_id)
    return max(hooked, key=lambda action: action.created_at, default=None)


def latest_anywhere(db: Reader, node_id: str) -> Action | None:
    """Gives the action of the node's hook that began last, in whichever cluster."""
    rows = db.execute(sa.select(actions.c.id, actions.c.hook).where(actions.c.target == node_id))
    began = {token: hook["started_at"] for token, hook in rows.all() if hook}
    return db.get(Action, max(began, key=began.__getitem__)) if began else None


def node_of_resource(db: Reader, cluster_id: str, resource_id: str) -> str | None:
    """Gives the id of the cluster's node whose physical resource has this id.

    A node that is gone is found through its past hooks, so that a caller can repeat its answer to a
    hook.
    """
    owners = sa.select(nodes.c.id, nodes.c.cluster_id).where(nodes.c.physical_id == resource_id)
    for node_id, its_cluster in db.execute(owners).all():
        if its_cluster == cluster_id:
            return str(node_id)
    mention = orjson.dumps({"resource_id": resource_id}).decode()[1:-1]
    mentions = sa.type_coerce(actions.c.hook, sa.Text).contains(mention, autoescape=True)
    past = select(Action).where(actions.c.cluster_id == cluster_id, mentions)
    for action in db.records(Action, past.order_by(actions.c.end_time.desc()).limit(10)):
        if action.hook and action.hook["resource_id"] == resource_id:
            return action.target
    return None


def tokens(db: Reader, cluster_ids: Collection[str], node_ids: Collection[str]) -> dict[str, str]:
    """Gives the token of one waiting hook for each of these clusters and nodes that has any.

    The keys are the ids of the clusters and nodes. A hook's token is the id of its action.
    """
    return dict(db.rows(_TOKENS[0], cluster_ids) + db.rows(_TOKENS[1], node_ids))
