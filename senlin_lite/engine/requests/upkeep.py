"""Checks, recoveries and operations. Each gives its action's id."""

from senlin_lite.db import clusters
from senlin_lite.engine import machine, quotas
from senlin_lite.engine.actions import node_steps, policy_steps, upkeep
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import BadRequest, InvalidSpec
from senlin_lite.model.records import Action, Caller, Cluster, Json, Node, Step
from senlin_lite.model.spec import Map, Secrecy, suggest
from senlin_lite.model.status import Kind


@request("cluster.check")
def check_cluster(tx: Txn, caller: Caller, *, cluster_id: str, inputs: Json) -> str:
    tx.lock_cluster(cluster_id)
    return _on_cluster(tx, caller, Kind.CLUSTER_CHECK, upkeep.check_cluster(), inputs).id


@request("cluster.recover")
def recover_cluster(tx: Txn, caller: Caller, *, cluster_id: str, inputs: Json) -> str:
    cluster = tx.lock_cluster(cluster_id)
    if inputs.get("check_capacity"):
        quotas.limit_on(tx, Node, cluster.project)  # for the step that restores the capacity
    return _on_cluster(tx, caller, Kind.CLUSTER_RECOVER, upkeep.recover_cluster(), inputs).id


@request("cluster.operate")
def operate_cluster(
    tx: Txn, caller: Caller, *, cluster_id: str, operation: str, params: Json, filters: Json
) -> str:
    cluster = tx.lock_cluster(cluster_id)
    whole, inputs = _operation(tx, cluster, operation, params)
    inputs["nodes"] = [
        node.id
        for node in clusters.members(tx.db, cluster_id)
        if all(getattr(node, name) == value for name, value in filters.items())
    ]
    if not inputs["nodes"]:
        raise BadRequest(f"No node of cluster '{cluster_id}' matches the filters.")
    step = upkeep.operate_cluster(params=whole)
    action = _on_cluster(tx, caller, Kind.CLUSTER_OPERATION, step, inputs)
    action.name = f"cluster_{operation}_{cluster_id[:8]}"
    return action.id


@request("node.check")
def check_node(tx: Txn, caller: Caller, *, node_id: str, inputs: Json) -> str:
    return on_node(tx, caller, Kind.NODE_CHECK, tx.lock_node(node_id), upkeep.check(), inputs).id


@request("node.recover")
def recover_node(tx: Txn, caller: Caller, *, node_id: str, inputs: Json) -> str:
    return on_node(
        tx, caller, Kind.NODE_RECOVER, tx.lock_node(node_id), upkeep.recover(), inputs
    ).id


@request("node.operate")
def operate_node(tx: Txn, caller: Caller, *, node_id: str, operation: str, params: Json) -> str:
    node = tx.lock_node(node_id)
    whole, inputs = _operation(tx, node, operation, params)
    action = on_node(tx, caller, Kind.NODE_OPERATION, node, upkeep.operate(params=whole), inputs)
    action.name = f"node_{operation}_{node_id[:8]}"
    return action.id


def on_node(tx: Txn, caller: Caller, kind: Kind, node: Node, step: Step, inputs: Json) -> Action:
    admission.node_action(tx, node, kind)
    approval = policy_steps.approval(kind) if node.cluster_id else []
    return machine.start(tx, caller, kind, node, [node_steps.await_turn(), *approval, step], inputs)


def _on_cluster(tx: Txn, caller: Caller, kind: Kind, step: Step, inputs: Json) -> Action:
    admission.cluster_action(tx, kind)
    return machine.start(tx, caller, kind, tx.cluster, [*policy_steps.approval(kind), step], inputs)


def _operation(tx: Txn, target: Cluster | Node, name: str, params: Json) -> tuple[Json, Json]:
    """The parameters with their defaults, and the action's inputs, which hold no secrets."""
    offered = tx.profile(target).operations
    if name not in offered:
        lack = f"{tx.profile_type(target)} nodes have no operation {name!r:.80}."
        raise BadRequest(f"{lack} {suggest(name, offered)}")
    schema = Map(children=offered[name].parameters)
    try:
        whole = schema.resolve(params, name)
    except InvalidSpec as objection:
        raise BadRequest(str(objection)) from None
    return whole, {"operation": name, "params": schema.redact(params, Secrecy.PUBLIC)}
