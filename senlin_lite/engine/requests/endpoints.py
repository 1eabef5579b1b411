"""Revoking a cluster's discovery URL, and noting that its endpoints are read."""

from senlin_lite.engine import machine
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Caller, new_key


@request("cluster.rotate_discovery_url")
def rotate_discovery_url(tx: Txn, caller: Caller, *, cluster_id: str) -> str:
    """Gives a cluster a new discovery URL at once, whatever else works on it."""
    cluster = tx.lock_cluster(cluster_id)
    cluster.discovery_key = new_key()
    action = machine.start(tx, caller, Kind.CLUSTER_ROTATE_DISCOVERY_URL, cluster, [])
    action.lock = None
    action.state.remark = "Its watchers hear of no change until they are given the new URL."
    return action.id


@request("cluster.watched")
def watched(tx: Txn, caller: Caller, *, cluster_id: str) -> None:
    """Notes that somebody reads the cluster's endpoints, so its nodes need a head start."""
    tx.lock_scope(cluster_id, "", catch_up=False)
    if tx.has_cluster:
        tx.cluster.watched_at = tx.now
