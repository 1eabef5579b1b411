"""Running a profile type's operation, such as a reboot, on one node or on a cluster's."""

from senlin_lite.engine.actions import children, maintenance, node_steps, policy_steps, recovery
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.records import HALTED, Action, Json, Node, Step
from senlin_lite.model.status import ClusterStatus, Kind, NodeStatus
from senlin_lite.plugin.types import HALTS, RESTARTS


@step("cluster.operate")
def operate_cluster(tx: Txn, action: Action, *, params: Json) -> list[Step]:
    """Runs an operation on the nodes that the request's filters have chosen."""
    nodes = list(tx.db.get_many(Node, action.inputs["nodes"]).values())
    inputs = {name: action.inputs[name] for name in ("operation", "params")}
    status, first = ClusterStatus.OPERATING, operate(params=params)
    return children.fan_out(tx, action, status, Kind.NODE_OPERATION, nodes, first, inputs)


@step("node.operate")
def operate(tx: Txn, action: Action, *, params: Json) -> list[Step]:
    """Runs an operation on the node. ``params`` have the secrets that the action's inputs lack."""
    node, operation = tx.node(action), action.inputs["operation"]
    node_steps.require_resource(node)
    ending = [node_steps.active(reason=f"The operation '{operation}' is done.")]
    if node.status == NodeStatus.ERROR:  # an operation that succeeds is no evidence of health
        ending = [recovery.check()]
    elif node.status == NodeStatus.WARNING:  # a policy has yet to take it in
        ending.append(policy_steps.tell(event="node_joined"))
    elif node.halted and operation in RESTARTS:  # its maintenance may have left it drained
        ending.append(policy_steps.tell(event="node_staying", optional=True))
    work = [
        node_steps.busy(status=NodeStatus.OPERATING),
        effect("operate", operation=operation, params=params),
        _note_power(),
    ]
    if not tx.profile(node).operation_disrupts(operation):
        return [*work, *ending]
    reason = f"The operation '{operation}' is to be run on the node."
    return maintenance.around(tx, action, reason, work, ending)


@step("node.note_power")
def _note_power(tx: Txn, action: Action) -> None:
    """Records whether the operation has left the node off."""
    if (operation := action.inputs["operation"]) in HALTS:
        tx.node(action).data[HALTED], tx.node(action).life = operation, Life.OFF
    elif operation in RESTARTS:
        availability.note(tx.node(action), Finding(), tx.now)
