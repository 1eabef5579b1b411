"""The one place that accounts for a cluster's ``desired_capacity``.

It is the number of members that stay, plus the places that are wanted but empty, within the
cluster's bounds. A place is empty when its node has left and ``reduce_desired_capacity`` is false.

While a rollout or the capacity policy steers the cluster, the members follow ``desired_capacity``
rather than the other way round, and every change counts from it.
"""

from collections.abc import Collection, Iterable

from senlin_lite.db import actions, clusters
from senlin_lite.engine import cluster_status, policy_checks
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.records import Action, Node
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.status import STAYING, NodeStatus


def size(tx: Txn) -> int:
    """Counts the members that stay, leaving out those whose creation still waits for its turn."""
    target = policy_checks.target_size(tx)
    return clusters.count_admitted(tx.db, tx.cluster.id) if target is None else target


def size_with_waiting(tx: Txn) -> int:
    """Does as ``size``, but also counts the members whose creation waits for its turn."""
    target = policy_checks.target_size(tx)
    return clusters.count_members(tx.db, tx.cluster.id) if target is None else target


def counted(nodes: Iterable[Node]) -> int:
    """Counts those of the nodes that are part of their cluster's ``size``."""
    return sum(n.lifecycle_state in STAYING and n.status != NodeStatus.INIT for n in nodes)


def taken_by(tx: Txn, named: Collection[Node]) -> int:
    """Gives by how much the removal of nodes that a request names lowers the ``size``.

    A surplus node of a rollout or a repair that is not ready, such as a failed one, has no part
    in it.
    """
    count = counted(named)
    if not tx.planners:
        return count
    surplus = clusters.count_admitted(tx.db, tx.cluster.id) - tx.cluster.desired_capacity
    return count - min(
        max(0, surplus), counted(node for node in named if not availability.is_ready(node))
    )


def account(tx: Txn, wanted: int, *, override_min_size: bool = False) -> int:
    """Sets ``desired_capacity`` as near to ``wanted`` as the bounds allow.

    It gives how far that has lowered it.
    """
    cluster, before = tx.cluster, tx.cluster.desired_capacity
    if override_min_size:
        cluster.min_size = min(cluster.min_size, wanted)
    cluster.desired_capacity = Bounds.of(cluster).clamp(wanted)
    return max(0, before - cluster.desired_capacity)


def give_back(tx: Txn, victim: Action) -> None:
    """Accounts for a victim that stays after all. A growth may have given its place to another."""
    cluster, state = tx.cluster, victim.state
    account(tx, cluster.desired_capacity + (state.capacity_taken or 0))
    cluster.min_size = max(cluster.min_size, min(state.former_min_size, cluster.desired_capacity))
    # Also a rollout that another has overtaken only removes its surplus.
    replaces = tx.root(victim).action in (Kind.CLUSTER_ROLLOUT, Kind.CLUSTER_REPAIR)
    if not (state.of_surplus or replaces):
        tx.defer(cover_unless_replacing)


def cover_members(tx: Txn) -> None:
    """Raises ``desired_capacity`` to the number of members, after a request has left too many."""
    if not tx.planners:  # else the surplus is theirs to remove
        members = clusters.count_admitted(tx.db, tx.cluster.id)
        if members > tx.cluster.desired_capacity:
            account(tx, members)
            tx.defer(cluster_status.refresh)  # an action that has just ended may have done so early


def cover_unless_replacing(tx: Txn) -> None:
    """Does ``cover_members``, unless a replacement has its old and its new nodes at once."""
    under_way = (each.action for each in actions.open_roots(tx.db, tx.cluster.id))
    if Kind.CLUSTER_REPLACE_NODES not in under_way:
        cover_members(tx)
