"""Deleting what is kept of a removed member."""

from senlin_lite.db import locks
from senlin_lite.engine import machine
from senlin_lite.engine.actions import growth, node_life
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ResourceNotFound
from senlin_lite.model.records import Caller, Node
from senlin_lite.model.stateful import OnRemoval, Retained
from senlin_lite.model.status import NodeStatus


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
    node = Node(
        id=kept.id,
        name=kept.name,
        user=kept.user,
        project=kept.project,
        domain=kept.domain,
        profile_id=kept.profile_id,
        data=kept.data,
        on_removal=OnRemoval.DELETE,
        init_at=tx.now,
    )
    node.set_status(NodeStatus.ERROR, "It stands for what was retained of a removed node.")
    tx.db.remove(kept)
    growth.register(tx, node, caller.api_url)
    tx.unlock_cluster()
    return machine.start(tx, caller, Kind.NODE_DELETE, node, [node_life.delete(force=False)]).id
