"""The one place that derives a cluster's status: from its open actions, or else from its nodes."""

from senlin_lite.db import actions, clusters
from senlin_lite.engine.txn import Txn
from senlin_lite.model import sizing
from senlin_lite.model.records import Action, Cluster
from senlin_lite.model.status import ClusterStatus

# A drain shows for as long as it lasts, whatever else goes on meanwhile.
PRECEDENCE: dict[str | None, int] = {ClusterStatus.DELETING: 2, ClusterStatus.RESIZING: 1}


def show(tx: Txn, action: Action, status: ClusterStatus) -> None:
    """Gives the cluster this status for as long as the action is open."""
    action.shows = status
    if PRECEDENCE.get(status, 0) >= PRECEDENCE.get(tx.cluster.status, 0):
        _set_busy(tx.cluster, status, action.action)


def refresh(tx: Txn) -> None:
    """Derives the locked cluster's status anew. This follows every action that was asked for."""
    if not tx.has_cluster:
        return
    cluster = tx.cluster
    if busy := [each for each in actions.open_roots(tx.db, cluster.id) if each.shows]:
        top = max(busy, key=lambda each: PRECEDENCE.get(each.shows, 0))
        _set_busy(cluster, str(top.shows), top.action)
    else:
        active = clusters.count_active(tx.db, cluster.id)
        cluster.status, cluster.status_reason = sizing.evaluate(cluster, active)


def _set_busy(cluster: Cluster, status: str, kind: str) -> None:
    cluster.status, cluster.status_reason = status, f"{kind} is under way."
