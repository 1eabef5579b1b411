"""Deleting what is kept of a removed member."""

from senlin_lite.db import locks
from senlin_lite.engine import identities, machine
from senlin_lite.engine.actions import node_life
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ResourceNotFound
from senlin_lite.model.records import Caller
from senlin_lite.model.stateful import Retained


@request("retained.delete")
def delete(tx: Txn, caller: Caller, *, cluster_id: str, node_id: str) -> str:
    """Starts the deletion, and gives its action's id.

    The record becomes a node outside any cluster, which is deleted as any other is. So no growth
    can take back what is half deleted, and after a failure it is still on record.
    """
    tx.lock_scope(cluster_id, node_id)
    kept = locks.lock(tx.db, Retained, node_id)
    if not kept or kept.cluster_id != cluster_id:
        raise ResourceNotFound(f"Nothing is retained of node '{node_id}' any more.")
    admission.usable_profile(tx, kept.profile_id, caller, kept)
    node = identities.stand_in(tx, kept)
    tx.unlock_cluster()
    return machine.start(tx, caller, Kind.NODE_DELETE, node, [node_life.delete(force=False)]).id
