"""Queries about lifecycle hooks, which are stored on their actions."""

from collections.abc import Collection

import orjson
import sqlalchemy as sa

from senlin_lite.db.tables.core import actions, nodes
from senlin_lite.db.unit import Reader, chunks, select
from senlin_lite.model.records import Action
from senlin_lite.model.status import ActionStatus

_WAITING = actions.c.end_time.is_(None) & (
    actions.c.status == ActionStatus.WAITING_LIFECYCLE_COMPLETION
)


def waiting_in(db: Reader, cluster_id: str, limit: int, after: float = 0) -> list[Action]:
    """Gives the cluster's actions that wait on a hook, oldest first.

    Only those created later than ``after`` are included.
    """
    statement = select(Action).where(
        actions.c.cluster_id == cluster_id, _WAITING, actions.c.created_at > after
    )
    return db.records(Action, statement.order_by(actions.c.created_at).limit(limit))


def waiting_on(db: Reader, node_id: str) -> list[Action]:
    """Gives the node's actions that wait on a hook."""
    return db.records(Action, select(Action).where(actions.c.target == node_id, _WAITING))


def latest(db: Reader, cluster_id: str, node_id: str) -> Action | None:
    """Gives the action of the node's last hook in this cluster, whether it waits or has ended."""
    found = db.records(Action, select(Action).where(actions.c.target == node_id))
    hooked = (action for action in found if action.hook and action.cluster_id == cluster_id)
    return max(hooked, key=lambda action: action.created_at, default=None)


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
    found = {}
    for column, ids in (actions.c.cluster_id, cluster_ids), (actions.c.target, node_ids):
        statement = sa.select(column, sa.func.min(actions.c.id)).where(_WAITING).group_by(column)
        for some in chunks(ids):
            for key, token in db.execute(statement.where(column.in_(some))).all():
                found[key] = token
    return found
