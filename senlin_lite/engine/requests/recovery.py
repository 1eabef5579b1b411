"""Requests for checks and recoveries. Each that starts an action gives its id."""

from senlin_lite.engine import quotas
from senlin_lite.engine.actions import recovery
from senlin_lite.engine.requests import request
from senlin_lite.engine.requests.starting import on_cluster, on_node
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import BadRequest, Condition
from senlin_lite.model.health import RECREATE
from senlin_lite.model.records import Caller, Cluster, Json, Node


@request("cluster.check")
def check_cluster(tx: Txn, caller: Caller, *, cluster_id: str, inputs: Json) -> str:
    tx.lock_cluster(cluster_id)
    return on_cluster(tx, caller, Kind.CLUSTER_CHECK, recovery.check_cluster(), inputs).id


@request("cluster.look")
def look(tx: Txn, caller: Caller, *, cluster_id: str) -> None:
    """Has the members' resources looked at before the reply, if their type makes that cheap."""
    cluster = tx.db.require(Cluster, cluster_id)
    plugin = tx.catalog.profiles.offered.get(tx.profile_type(cluster))
    for looker in tx.context.lookers if plugin and plugin.look_interval else ():
        tx.after_commit(looker, cluster_id)


@request("cluster.recover")
def recover_cluster(tx: Txn, caller: Caller, *, cluster_id: str, inputs: Json) -> str:
    cluster = tx.lock_cluster(cluster_id)
    _check_operation(tx, cluster, inputs)
    if inputs.get("check_capacity"):
        quotas.limit_on(tx, Node, cluster.project)  # for the step that restores the capacity
    return on_cluster(tx, caller, Kind.CLUSTER_RECOVER, recovery.recover_cluster(), inputs).id


@request("node.check")
def check_node(tx: Txn, caller: Caller, *, node_id: str, inputs: Json) -> str:
    return on_node(tx, caller, Kind.NODE_CHECK, tx.lock_node(node_id), recovery.check(), inputs).id


@request("node.recover")
def recover_node(tx: Txn, caller: Caller, *, node_id: str, inputs: Json) -> str:
    node = tx.lock_node(node_id)
    if node.physical_id:  # any other is recreated, whatever is asked for
        _check_operation(tx, node, inputs)
    return on_node(tx, caller, Kind.NODE_RECOVER, node, recovery.recover(), inputs).id


def _check_operation(tx: Txn, target: Cluster | Node, inputs: Json) -> None:
    """Raises ``BadRequest`` unless the target's profile can be recovered in the way asked for."""
    if (operation := inputs.get("operation", RECREATE).upper()) == RECREATE:
        return
    if operation not in (profile := tx.profile(target)).recoveries:
        raise BadRequest(
            f"{tx.profile_type(target)} nodes cannot be recovered by {operation}.",
            Condition.NOT_SUPPORTED,
            field="operation",
        )
    profile.check_operation(operation, inputs.get("operation_params", {}))
