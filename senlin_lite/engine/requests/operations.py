"""Requests for a profile type's operations. Each gives its action's id."""

from collections.abc import Sequence

from senlin_lite.db import clusters
from senlin_lite.engine.actions import operations
from senlin_lite.engine.requests import request
from senlin_lite.engine.requests.starting import on_cluster, on_node
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import BadRequest, Condition, InvalidSpec
from senlin_lite.model.paths import Path
from senlin_lite.model.records import Caller, Cluster, Json, Node
from senlin_lite.model.spec import Map, Secrecy, suggest


@request("cluster.operate")
def operate_cluster(
    tx: Txn, caller: Caller, *, cluster_id: str, operation: str, params: Json, filters: Json
) -> str:
    cluster = tx.lock_cluster(cluster_id)
    nodes = [
        node
        for node in clusters.members(tx.db, cluster_id)
        if all(getattr(node, name) == value for name, value in filters.items())
    ]
    whole, inputs = _operation(tx, nodes or [cluster], operation, params)
    if not nodes:
        raise BadRequest(f"No node of cluster '{cluster_id}' matches the filters.")
    inputs["nodes"] = [node.id for node in nodes]
    step = operations.operate_cluster(params=whole)
    action = on_cluster(tx, caller, Kind.CLUSTER_OPERATION, step, inputs)
    action.name = f"cluster_{operation}_{cluster_id[:8]}"
    return action.id


@request("node.operate")
def operate_node(tx: Txn, caller: Caller, *, node_id: str, operation: str, params: Json) -> str:
    node = tx.lock_node(node_id)
    whole, inputs = _operation(tx, [node], operation, params)
    action = on_node(
        tx, caller, Kind.NODE_OPERATION, node, operations.operate(params=whole), inputs
    )
    action.name = f"node_{operation}_{node_id[:8]}"
    return action.id


def _operation(
    tx: Txn, targets: Sequence[Cluster | Node], name: str, params: Json
) -> tuple[Json, Json]:
    """Gives the parameters with their defaults, and the action's inputs, without secrets.

    It raises ``BadRequest`` unless they suit the profile of every target.
    """
    offered = tx.profile(targets[0]).operations
    if name not in offered:
        lack = f"{tx.profile_type(targets[0])} nodes have no operation {name!r:.80}."
        raise BadRequest(f"{lack} {suggest(name, offered)}", Condition.NOT_SUPPORTED)
    schema = Map(children=offered[name].parameters)
    try:
        whole = schema.resolve(params, Path(name))
        for target in {each.profile_id: each for each in targets}.values():
            tx.profile(target).check_operation(name, whole)
    except InvalidSpec as objection:
        raise BadRequest.like(objection) from None
    return whole, {"operation": name, "params": schema.redact(params, Secrecy.PUBLIC)}
