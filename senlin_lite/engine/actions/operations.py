"""Running a profile type's operation, such as a reboot, on one node or on a cluster's."""

from senlin_lite.engine import gate, machine, readiness
from senlin_lite.engine.actions import children, maintenance, node_steps, policy_steps, recovery
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.availability import Life
from senlin_lite.model.records import HALTED, Action, Json, Node, Step
from senlin_lite.model.status import ActionStatus, NodeStatus
from senlin_lite.plugin.types import HALTS, RESTARTS

LOCKED = "locked"


@step("cluster.operate")
def operate_cluster(tx: Txn, action: Action, *, params: Json) -> list[Step]:
    """Runs an operation on the nodes that the request's filters have chosen."""
    nodes = list(tx.db.get_many(Node, action.inputs["nodes"]).values())
    inputs = {name: action.inputs[name] for name in ("operation", "params")}
    if launching := [node.id for node in nodes if not (node.settled or node.leaving)]:
        action.outputs["nodes_skipped"] = launching
        action.state.remark = "Some nodes were still launching."
    return children.fan_out(tx, action, Kind.NODE_OPERATION, nodes, operate(params=params), inputs)


@step("node.operate")
def operate(tx: Txn, action: Action, *, params: Json) -> list[Step]:
    """Runs an operation on the node. ``params`` have the secrets that the action's inputs lack."""
    node, operation = tx.node(action), action.inputs["operation"]
    node_steps.require_resource(node)
    ending = [node_steps.active(reason=f"The operation '{operation}' is done.")]
    if node.status == NodeStatus.ERROR:  # an operation that succeeds is no evidence of health
        ending = [recovery.check(), *([_require_life()] if operation in RESTARTS else [])]
    elif node.status == NodeStatus.WARNING:  # a policy has yet to take it in
        ending.append(policy_steps.tell(event="node_joined"))
    elif node.halted and operation in RESTARTS:  # its maintenance may have left it drained
        ending.append(policy_steps.tell(event="node_staying", optional=True))
    work = [
        guard(status=node.status),
        node_steps.busy(status=NodeStatus.OPERATING),
        effect("operate", operation=operation, params=params),
        _note_power(),
    ]
    if not tx.profile(node).operation_disrupts(operation):
        action.state.undisturbed = availability.is_ready(node)
        if action.state.undisturbed and operation in RESTARTS and readiness.signals(tx):
            # If it has halted unnoticed, this starts it, and it must pass its signals again.
            work[:0] = [gate.look(), gate.note_look()]
        return [*work, *ending]
    reason = f"The operation '{operation}' is to be run on the node."
    return maintenance.around(
        tx, action, reason, work, ending, erases=tx.profile(node).operation_erases(operation)
    )


@step("node.require_life")
def _require_life(tx: Txn, action: Action) -> None:
    """Fails a restart that has left its node as dead as it was."""
    if (node := tx.node(action)).life == Life.DEAD:
        machine.judge(
            action, ActionStatus.FAILED, f"The node did not come back. {node.status_reason}"
        )


@step("node.guard_operation")
def guard(tx: Txn, action: Action, *, status: str) -> None:
    """Has the node looked at if the work fails, since that says nothing about the node."""
    if status != NodeStatus.ERROR:
        machine.add_cleanups(action, _look_again(status=status))


@step("node.look_again")
def _look_again(tx: Txn, action: Action, *, status: str) -> list[Step] | None:
    node = tx.db.get(Node, action.target)
    if (
        not node
        or node.released
        or not (node.status == NodeStatus.ERROR or action.state.undisturbed)
    ):
        return None
    return [gate.look(), _restore_status(status=status)]


@step("node.restore_status")
def _restore_status(tx: Txn, action: Action, *, status: str) -> None:
    node, finding = tx.node(action), gate.found(tx, action)
    life = finding.life
    as_before = life == Life.ALIVE or (life == Life.OFF and availability.set_aside(node))
    if as_before and node.status == NodeStatus.ERROR:
        work = (
            f"The operation '{name}'" if (name := action.inputs.get("operation")) else "The update"
        )
        reason = f"{work} failed, and left it as it was."
        node.set_status(NodeStatus(status), reason)
    elif not as_before and life != Life.UNKNOWN and node.status == NodeStatus.ACTIVE:
        node.set_status(NodeStatus.ERROR, action.status_reason)


@step("node.note_power")
def _note_power(tx: Txn, action: Action) -> None:
    """Records whether the operation has left the node off, or locked."""
    node, operation = tx.node(action), action.inputs["operation"]
    if operation in HALTS:
        node.data[HALTED], node.life = operation, Life.OFF
    elif operation in RESTARTS:
        if node.halted:  # the operation's own ending tells the policies
            availability.note_start(node, tx.now)
        elif node.life != Life.ALIVE:
            availability.note_return(node, tx.now)
        node.self_protected = node.protects_itself  # which ends if it had not been running
        node.data.pop(HALTED, None)
        node.life, node.set_aside = Life.ALIVE, LOCKED if node.set_aside == LOCKED else ""
    elif operation in ("lock", "unlock"):
        node.set_aside = LOCKED if operation == "lock" else ""
