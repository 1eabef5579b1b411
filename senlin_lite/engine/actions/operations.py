"""Running a profile type's operation, such as a reboot, on one node or on a cluster's."""

from senlin_lite.engine.actions import children, node_steps
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.status import ClusterStatus, Kind, NodeStatus


@step("cluster.operate")
def operate_cluster(tx: Txn, action: Action, *, params: Json) -> list[Step]:
    nodes = list(tx.db.get_many(Node, action.inputs["nodes"]).values())
    inputs = {name: action.inputs[name] for name in ("operation", "params")}
    status, first = ClusterStatus.OPERATING, operate(params=params)
    return children.fan_out(tx, action, status, Kind.NODE_OPERATION, nodes, first, inputs)


@step("node.operate")
def operate(tx: Txn, action: Action, *, params: Json) -> list[Step]:
    """``params`` are whole, unlike those in the action's inputs, which lack their secrets."""
    node_steps.require_resource(tx.node(action))
    operation = action.inputs["operation"]
    return [
        node_steps.busy(status=NodeStatus.OPERATING),
        effect("operate", operation=operation, params=params),
        node_steps.active(reason=f"The operation '{operation}' is done."),
    ]
