"""Queries about clusters, their members and their policies."""

from collections.abc import Collection

import sqlalchemy as sa

from senlin_lite.db.tables.core import bindings, clusters, nodes, profiles
from senlin_lite.db.unit import Reader, among, select
from senlin_lite.model.records import Binding, Node
from senlin_lite.model.status import LEAVING, Lifecycle, NodeStatus

STAYING = tuple(state for state in Lifecycle if state not in LEAVING)

_IN_CLUSTER = nodes.c.cluster_id == sa.bindparam("cluster_id")
_IN_STATES = among(nodes.c.lifecycle_state, "states")
_COUNT = sa.select(sa.func.count(nodes.c.id)).where(_IN_CLUSTER)

_MEMBERS = select(Node).where(_IN_CLUSTER, _IN_STATES).order_by(nodes.c.index)
_COUNT_MEMBERS = _COUNT.where(_IN_STATES)
_COUNT_ACTIVE = _COUNT.where(nodes.c.status == NodeStatus.ACTIVE)
_ANY_MEMBER = sa.select(nodes.c.id).where(_IN_CLUSTER, _IN_STATES).limit(1)
_BINDINGS = (
    select(Binding)
    .where(bindings.c.cluster_id == sa.bindparam("cluster_id"))
    .order_by(bindings.c.priority, bindings.c.id)
)
_NODE_IDS = (
    sa.select(nodes.c.cluster_id, nodes.c.id)
    .where(among(nodes.c.cluster_id))
    .order_by(nodes.c.init_at)
)
_POLICY_IDS = (
    sa.select(bindings.c.cluster_id, bindings.c.policy_id)
    .where(among(bindings.c.cluster_id))
    .order_by(bindings.c.priority)
)
_PROFILE_NAMES = sa.select(profiles.c.id, profiles.c.name).where(among(profiles.c.id))


def members(db: Reader, cluster_id: str, states: Collection[str] = STAYING) -> list[Node]:
    """By default, those that count in the cluster's size."""
    return db.records(Node, _MEMBERS, {"cluster_id": cluster_id, "states": [*states]})


def any_member(db: Reader, cluster_id: str, states: Collection[str]) -> bool:
    return bool(db.execute(_ANY_MEMBER, {"cluster_id": cluster_id, "states": [*states]}).first())


def count_members(db: Reader, cluster_id: str, states: Collection[str] = STAYING) -> int:
    return int(
        db.execute(_COUNT_MEMBERS, {"cluster_id": cluster_id, "states": [*states]}).scalar_one()
    )


def count_active(db: Reader, cluster_id: str) -> int:
    return int(db.execute(_COUNT_ACTIVE, {"cluster_id": cluster_id}).scalar_one())


def cluster_of(db: Reader, node_id: str) -> str | None:
    return db.execute(sa.select(nodes.c.cluster_id).where(nodes.c.id == node_id)).scalar()


def bindings_of(db: Reader, cluster_id: str) -> list[Binding]:
    """In the order in which their policies run."""
    return db.records(Binding, _BINDINGS, {"cluster_id": cluster_id})


def node_ids(db: Reader, cluster_ids: Collection[str]) -> dict[str, list[str]]:
    return db.grouped(_NODE_IDS, cluster_ids)


def policy_ids(db: Reader, cluster_ids: Collection[str]) -> dict[str, list[str]]:
    return db.grouped(_POLICY_IDS, cluster_ids)


def profile_names(db: Reader, profile_ids: Collection[str]) -> dict[str, str]:
    return {key: name for key, (name,) in db.grouped(_PROFILE_NAMES, set(profile_ids)).items()}


def profile_in_use(db: Reader, profile_id: str) -> bool:
    return any(
        db.execute(sa.select(users.c.id).where(users.c.profile_id == profile_id).limit(1)).first()
        for users in (clusters, nodes)
    )


def clusters_using(db: Reader, policy_id: str) -> list[str]:
    statement = sa.select(bindings.c.cluster_id).where(bindings.c.policy_id == policy_id)
    return list(db.execute(statement).scalars())
