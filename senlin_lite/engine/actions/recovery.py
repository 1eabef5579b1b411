"""Checking and recovering nodes: one, or those of a cluster."""

from senlin_lite.db import actions, clusters
from senlin_lite.engine import gate, machine, policy_checks
from senlin_lite.engine.actions import (
    children,
    maintenance,
    node_steps,
    peers,
    policy_steps,
    scaling,
)
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.availability import Life
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.health import RECREATE, START, VANISHED
from senlin_lite.model.records import ADOPTED, HALTED, Action, Node, Step
from senlin_lite.model.sizing import Adjustment
from senlin_lite.model.status import NodeStatus

HEALTHY = "The check found it healthy."
UNLAUNCHED = "It has never come through its launch hook. Recover it, or delete it."


@step("cluster.check")
def check_cluster(tx: Txn, action: Action, *, status: str = "") -> list[Step]:
    """Checks each member that has a resource, and that no other action is working on.

    Only the plans of an earlier release have ``status``, which is what the action's kind shows.
    """
    if action.inputs.get("delete_check_action"):
        tx.defer(_forget_finished_checks, action.id)
    nodes = [node for node in _idle_members(tx) if node.physical_id]
    return children.fan_out(tx, action, Kind.NODE_CHECK, nodes, check())


def _forget_finished_checks(tx: Txn, but_for: str) -> None:
    actions.forget_finished_checks(tx.db, tx.cluster.id, but_for)


def _idle_members(tx: Txn) -> list[Node]:
    return [node for node in clusters.members(tx.db, tx.cluster.id) if not node.action_id]


@step("cluster.recover")
def recover_cluster(tx: Txn, action: Action) -> list[Step]:
    """Recovers the members that are not ``ACTIVE``, perhaps after a check or before a resize."""
    inputs = action.inputs
    return [
        *([check_cluster()] if inputs.get("check") else []),
        _recover_members(),
        *([machine.await_lock(), _restore_capacity()] if inputs.get("check_capacity") else []),
    ]


@step("cluster.recover_members")
def _recover_members(tx: Txn, action: Action) -> list[Step]:
    if action.inputs.get("dead_only"):
        unwell = (availability.Phase.FAILED, availability.Phase.AILING)
        found = [n for n in _idle_members(tx) if availability.phase_of(n) in unwell]
        free = [n for n in found if not (n.protected or availability.set_aside(n))]
        return children.fan_out(tx, action, Kind.NODE_RECOVER, free, _look_first())
    ailing = [n for n in _idle_members(tx) if _is_broken(n) or _can_be_started(tx, n)]
    inputs = {k: v for k, v in action.inputs.items() if k in ("operation", "operation_params")}
    return children.fan_out(tx, action, Kind.NODE_RECOVER, ailing, _recover_member(), inputs)


def _is_broken(node: Node) -> bool:
    return node.status != NodeStatus.ACTIVE or availability.is_dead(node)


def _can_be_started(tx: Txn, node: Node) -> bool:
    """Tells whether the node is off, and nobody is known to want that."""
    is_off = node.life == Life.OFF and not (node.halted or node.set_aside)
    return is_off and "start" in tx.profile(node).operations


@step("node.recover_member")
def _recover_member(tx: Txn, action: Action) -> list[Step] | None:
    """Recovers a node that is broken. One that is only off is started, which loses nothing."""
    if not _is_broken(node := tx.node(action)):
        if not _can_be_started(tx, node):
            return None
        action.inputs = {"operation": START}
    return [recover()]


@step("node.look_before_recovery")
def _look_first(tx: Txn, action: Action) -> list[Step]:
    return [*([gate.look()] if tx.node(action).physical_id else []), _recreate_if_dead()]


@step("node.recreate_if_dead")
def _recreate_if_dead(tx: Txn, action: Action) -> list[Step] | None:
    """Recreates a node that is dead or never came up. One that is found running is checked."""
    node = tx.node(action)
    life = gate.found(tx, action).life if node.physical_id else Life.DEAD
    if life == Life.UNKNOWN or node.protected or availability.set_aside(node):
        return None
    if life == Life.DEAD or availability.is_unmade(node):
        return [_repair(unless_healthy=False)]
    return [check()] if life == Life.ALIVE else None


@step("cluster.restore_capacity")
def _restore_capacity(tx: Txn, action: Action) -> list[Step]:
    if refused := action.outputs.get("nodes_kept"):  # no other node can make up for these
        action.outputs["nodes_skipped"] = [*refused]
    exact = {"adjustment_type": Adjustment.EXACT_CAPACITY, "number": tx.cluster.desired_capacity}
    return scaling.plan(Kind.CLUSTER_RESIZE, exact)


@step("node.check")
def check(tx: Txn, action: Action) -> list[Step]:
    """Sets the node's status from its resource. The action succeeds whatever it finds."""
    node_steps.require_resource(tx.node(action))
    return [effect("check"), _note_health()]


@step("node.note_health")
def _note_health(tx: Txn, action: Action) -> list[Step] | None:
    """Takes in a check's result. No check puts a released or unlaunched node into service."""
    node, ailment = tx.node(action), action.state.result
    unlaunched = node.created_at is None and policy_checks.launch_hook(tx, skip_broken=True)
    if node.status == NodeStatus.DELETING or (node.released and node.status == NodeStatus.ERROR):
        return None
    # A check does not tell a node that is dead from one that is set aside.
    closer = (
        [gate.look(), gate.note_look()] if node.physical_id and (ailment or node.set_aside) else []
    )
    if node.released:  # after an update or an operation, perhaps to make it deletable
        node.set_status(NodeStatus.ERROR, "It is out of service for good. Delete it.")
    elif ailment or (unlaunched and node.status != NodeStatus.ACTIVE):
        node.set_status(NodeStatus.ERROR, ailment or UNLAUNCHED)
    elif (
        node.data.pop(HALTED, None)
        or node.life != Life.ALIVE
        or node.status not in (NodeStatus.ACTIVE, NodeStatus.WARNING)
    ):
        # The policies may have taken it out while it was broken or halted.
        return [node_steps.active(reason=HEALTHY), policy_steps.tell(event="node_joined"), *closer]
    elif node.status == NodeStatus.ACTIVE:
        node.status_reason = HEALTHY
    return closer


@step("node.recover")
def recover(tx: Txn, action: Action) -> list[Step]:
    """Recovers a node; with the input ``check``, only if that finds it unhealthy."""
    if action.inputs.get("check") and tx.node(action).physical_id:
        return [check(), _repair(unless_healthy=True)]
    return [_repair(unless_healthy=False)]


@step("node.repair")
def _repair(tx: Txn, action: Action, *, unless_healthy: bool) -> list[Step] | None:
    """Gives the steps that reboot, rebuild or recreate the node."""
    node, inputs = tx.node(action), action.inputs
    if unless_healthy and node.status != NodeStatus.ERROR:
        return None
    if ADOPTED in node.data and node.status == NodeStatus.WARNING and "operation" not in inputs:
        # Only its joining has failed, which is no reason to destroy what cannot be made again.
        join = [effect("join")] if tx.profile(node).implements("join") else []
        return [*join, node_steps.active(reason="Joined."), policy_steps.tell(event="node_joined")]
    # Where no resource is left, there is nothing to reboot or rebuild.
    operation = inputs.get("operation", RECREATE).upper() if node.physical_id else RECREATE
    first: list[Step] = []  # what may still refuse, and leave the node as it is
    if operation == START and (action.state.unasked or START not in tx.profile(node).recoveries):
        repair = [effect("operate", operation="start", params={})]
    elif operation != RECREATE:
        if operation not in tx.profile(node).recoveries:
            raise ActionFailed(f"{tx.profile_type(node)} nodes cannot be recovered by {operation}.")
        params = inputs.get("operation_params", {})
        # Joining again repeats nothing, and mends a node that a policy had failed to take in.
        repair = [effect("recover", operation=operation, params=params)]
    else:
        force = inputs.get("force_recreate", False)
        gives_up = force and not node.stateful  # two servers must never have its volumes
        if node.physical_id and tx.profile(node).implements("check_recreatable"):
            first = [effect("check_recreatable")]
        repair = [
            policy_steps.tell(event="node_leaving", optional=force),
            effect("delete", optional=gives_up, timeout=inputs.get("delete_timeout")),
            forget_resource(),
            *([peers.await_turn()] if node.stateful else []),
            effect("create"),
        ]
    work = [node_steps.busy(status=NodeStatus.RECOVERING), *repair]
    ending = [node_steps.active(reason="Recovered."), policy_steps.tell(event="node_joined")]
    reason = f"The node is to be recovered by {operation}."
    erases = tx.profile(node).operation_erases(operation)
    if erases and operation != RECREATE:
        action.state.erased = True
    return maintenance.around(tx, action, reason, work, ending, erases=erases, first=first)


@step("node.forget_resource")
def forget_resource(tx: Txn, action: Action) -> None:
    """Makes room for a new resource. An old one that would not go is noted as superseded."""
    node = tx.node(action)
    if action.state.gave_up == "delete" and node.physical_id:
        node.data.setdefault("superseded", []).append(node.physical_id)
    del action.state.gave_up
    action.state.erased = True
    node_steps.report_volumes.run(tx, action)
    node.physical_id, node.set_aside = None, ""
    node.data.pop(HALTED, None)
    node.data.pop(VANISHED, None)
    node.data.pop(ADOPTED, None)
    node.data["recovery"] = RECREATE
