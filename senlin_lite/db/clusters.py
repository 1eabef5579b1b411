"""Queries about clusters, their members and their policies."""

from collections import defaultdict
from collections.abc import Collection

import sqlalchemy as sa

from senlin_lite.db.tables.core import bindings, clusters, nodes, profiles
from senlin_lite.db.unit import Reader, chunks, select
from senlin_lite.model.records import Binding, Node
from senlin_lite.model.status import LEAVING, Lifecycle, NodeStatus

STAYING = tuple(state for state in Lifecycle if state not in LEAVING)


def members(
    db: Reader, cluster_id: str, states: Collection[str] = STAYING, limit: int | None = None
) -> list[Node]:
    """By default, those that count in the cluster's size."""
    statement = select(Node).where(*_members(cluster_id, states)).order_by(nodes.c.index)
    return db.records(Node, statement.limit(limit))


def count_members(db: Reader, cluster_id: str, states: Collection[str] = STAYING) -> int:
    return _count_nodes(db, *_members(cluster_id, states))


def count_active(db: Reader, cluster_id: str) -> int:
    return _count_nodes(db, nodes.c.cluster_id == cluster_id, nodes.c.status == NodeStatus.ACTIVE)


def cluster_of(db: Reader, node_id: str) -> str | None:
    return db.execute(sa.select(nodes.c.cluster_id).where(nodes.c.id == node_id)).scalar()


def bindings_of(db: Reader, cluster_id: str) -> list[Binding]:
    """In the order in which their policies run."""
    statement = select(Binding).where(bindings.c.cluster_id == cluster_id)
    return db.records(Binding, statement.order_by(bindings.c.priority, bindings.c.id))


def node_ids(db: Reader, cluster_ids: Collection[str]) -> dict[str, list[str]]:
    ordered = sa.select(nodes.c.cluster_id, nodes.c.id).order_by(nodes.c.init_at)
    return _by_cluster(db, ordered, cluster_ids)


def policy_ids(db: Reader, cluster_ids: Collection[str]) -> dict[str, list[str]]:
    ordered = sa.select(bindings.c.cluster_id, bindings.c.policy_id).order_by(bindings.c.priority)
    return _by_cluster(db, ordered, cluster_ids)


def profile_names(db: Reader, profile_ids: Collection[str]) -> dict[str, str]:
    return {
        row.id: row.name
        for some in chunks(set(profile_ids))
        for row in db.execute(
            sa.select(profiles.c.id, profiles.c.name).where(profiles.c.id.in_(some))
        )
    }


def profile_in_use(db: Reader, profile_id: str) -> bool:
    return any(
        db.execute(sa.select(users.c.id).where(users.c.profile_id == profile_id).limit(1)).first()
        for users in (clusters, nodes)
    )


def clusters_using(db: Reader, policy_id: str) -> list[str]:
    statement = sa.select(bindings.c.cluster_id).where(bindings.c.policy_id == policy_id)
    return list(db.execute(statement).scalars())


def _members(cluster_id: str, states: Collection[str]) -> tuple[sa.ColumnElement[bool], ...]:
    return nodes.c.cluster_id == cluster_id, nodes.c.lifecycle_state.in_(states)


def _count_nodes(db: Reader, *conditions: sa.ColumnElement[bool]) -> int:
    statement = sa.select(sa.func.count(nodes.c.id)).where(*conditions)
    return int(db.execute(statement).scalar_one())


def _by_cluster(
    db: Reader, pairs: sa.Select[str, str], cluster_ids: Collection[str]
) -> dict[str, list[str]]:
    grouped = defaultdict(list)
    for some in chunks(cluster_ids):
        for cluster_id, item in db.execute(pairs.where(pairs.selected_columns[0].in_(some))).all():
            grouped[cluster_id].append(item)
    return grouped
