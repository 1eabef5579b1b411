"""Steps that every action on a single node shares."""

from senlin_lite.db import actions
from senlin_lite.engine import machine, readiness, reservations
from senlin_lite.engine.actions import hooks
from senlin_lite.engine.steps import Wait, effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.hook import EndReason, Result
from senlin_lite.model.records import ADOPTED, HALTED, LEFT_BEHIND, Action, Json, Node, Step
from senlin_lite.model.stateful import STATE_HELD, OnRemoval, discardable
from senlin_lite.model.status import ActionStatus, Life, Lifecycle, NodeStatus

TURN_SECONDS = 0.25
RESTORE_SECONDS = 900
TAKEN_OUT = "The node was taken out of its cluster while this action waited."


@step("node.await_turn")
def await_turn(tx: Txn, action: Action) -> Wait | None:
    """Waits until no other action works on the node or on its whole cluster, and takes the node.

    A deletion waits only for the cluster, since it takes the node from whoever has it.
    """
    node = tx.node(action)
    if node.cluster_id != action.cluster_id or node.leaving:
        raise ActionFailed(TAKEN_OUT)
    deleting = action.action == Kind.NODE_DELETE
    taken = node.action_id not in (None, action.id) and not deleting
    if taken or (node.cluster_id and actions.lock_holder(tx.db, node.cluster_id)):
        if tx.outages.uptime(action.created_at, tx.now) > action.timeout:
            raise ActionFailed("Timed out while another action kept the node or its cluster busy.")
        action.status_reason = "Waiting for another action on the node or its cluster."
        return Wait(tx.now + TURN_SECONDS, ActionStatus.READY, again=True)
    action.status_reason = ""
    if not deleting:
        machine.take(node, action)
    return None


@step("node.busy")
def busy(tx: Txn, action: Action, *, status: str) -> None:
    """Shows that work on the resource begins. From here on, a failure leaves it in ``ERROR``."""
    node = tx.node(action)
    if node.leaving and action.state.unasked:
        machine.cancel(tx, action, TAKEN_OUT)  # nobody waits for it, so this is no failure
        return
    if node.leaving or (node.released and status == NodeStatus.RECOVERING):
        raise ActionFailed(TAKEN_OUT)
    if status == NodeStatus.RECOVERING:
        reservations.require_lease(tx, node)
    if node.status in (NodeStatus.ERROR, NodeStatus.WARNING):  # or the new status would hide that
        availability.note_start(node, tx.now, resumed=True)
    node.set_status(NodeStatus(status), f"{action.action} is under way.")
    machine.add_cleanups(action, broken())


@step("node.active")
def active(tx: Txn, action: Action, *, reason: str) -> None:
    """Makes the node ``ACTIVE``. From here on, a failure is a policy's, and gives ``WARNING``."""
    node = tx.node(action)
    was_down = node.life != Life.ALIVE or node.status in (NodeStatus.ERROR, NodeStatus.RECOVERING)
    if node.status == NodeStatus.RECOVERING:  # only now, since one that fails leaves it stopped
        node.data.pop(HALTED, None)
    if node.life != Life.ALIVE and not node.halted:
        availability.note_return(node, tx.now)
    elif was_down or node.created_at is None:
        availability.note_start(node, tx.now)
    readiness.look_up_signals(tx, node)
    node.set_status(NodeStatus.ACTIVE, reason)
    node.life, node.replacement = Life.OFF if node.halted else Life.ALIVE, None
    node.data.pop(STATE_HELD, None)
    _report_left_behind(tx, action)
    if action.cluster_id and (node.created_at is None or action.state.erased):
        tx.cluster.unreplaced_id = None
    if node.created_at is None:
        node.created_at = tx.now
    else:
        node.updated_at = tx.now
    if node.lifecycle_state == Lifecycle.LAUNCHING:
        node.move_to(Lifecycle.IN_SERVICE)
    reservations.report_node(tx, node)
    machine.drop_cleanups(action, restore)
    machine.add_cleanups(action, broken(status=NodeStatus.WARNING))


@step("node.broken")
def broken(tx: Txn, action: Action, *, status: str = NodeStatus.ERROR) -> None:
    """Shows on the node why its action went wrong.

    A member whose removal failed, or whose launch was cancelled, never goes back into service.
    """
    hooks.end(tx, action, EndReason.CANCELLED, Result.ABANDON, "was cancelled")  # a launch hook
    node = tx.db.get(Node, action.target)
    removal_failed = action.state.committed
    if not node or (node.status == NodeStatus.DELETING and not removal_failed):
        return
    if action.state.undisturbed and status == NodeStatus.ERROR:  # or it would leave the endpoints
        node.set_status(NodeStatus.ACTIVE, f"{action.action} failed, and left it as it was.")
        return
    node.set_status(NodeStatus(status), action.status_reason)
    if action.cluster_id and action.state.erased and status == NodeStatus.ERROR:
        tx.cluster.unreplaced_id = node.id
    if action.action == Kind.NODE_CREATE:
        note_failed_launch(action, node)
    if removal_failed or node.lifecycle_state == Lifecycle.LAUNCHING:
        for_good = node.cluster_id and (removal_failed or action.verdict == ActionStatus.CANCELLED)
        node.move_to(Lifecycle.RELEASED if for_good else Lifecycle.IN_SERVICE)


@step("node.restore")
def restore(tx: Txn, action: Action) -> list[Step] | None:
    """Starts again what an unfinished update has stopped, unless the node is being destroyed."""
    node = tx.db.get(Node, action.target)
    if not node or node.status == NodeStatus.DELETING or not tx.profile(node).implements("restore"):
        return None
    return [effect("restore", optional=True, timeout=RESTORE_SECONDS)]


def note_failed_launch(action: Action, node: Node) -> None:
    """Records what was tried, so that a repair can try something else when the node is gone."""
    action.state.launch_profile_id = node.profile_id
    action.state.launch_zone = node.placement.get("zone")


def require_resource(node: Node) -> None:
    """Fails the action if the node has no resource."""
    if not node.physical_id:
        raise ActionFailed("The node has no resource behind it. Recover it first.")


@step("node.report_volumes")
def report_volumes(tx: Txn, action: Action, *, after_update: bool = False) -> None:
    """Names the volumes that have outlived the node's resource, also in the parent's outputs.

    It does the same for what else an adopted resource has left behind.
    """
    profile = tx.profile(node := tx.node(action))
    _report_left_behind(tx, action)
    state = _state_of(tx, node)
    if kept := profile.volumes_left(node) if after_update else _stray_volumes(tx, node, state):
        for each in action, tx.root(action):
            named = each.outputs.get("volumes_kept", [])
            each.outputs["volumes_kept"] = [*dict.fromkeys([*named, *kept])]


def _report_left_behind(tx: Txn, action: Action) -> None:
    if left := tx.node(action).data.pop(LEFT_BEHIND, None):
        for each in action, tx.root(action):
            each.outputs["left_behind"] = each.outputs.get("left_behind", {}) | left


def consequences(tx: Txn, node_ids: list[str], *, replaced: bool = False) -> Json:
    """Gives what a dry run says of destroying these nodes: their data, and adopted resources.

    Stateful nodes keep their state if they are ``replaced``, and else it is retained or discarded.
    """
    nodes = tx.db.get_many(Node, node_ids).values()
    found: Json = {"volumes_kept": [], "nodes_adopted": [n.id for n in nodes if ADOPTED in n.data]}
    for node in nodes:
        state = _state_of(tx, node)
        fate = "carried_over" if replaced else "retained"
        if node.on_removal == OnRemoval.DELETE and not replaced:
            state, fate = discardable(state), "discarded"
        found["volumes_kept"] += _stray_volumes(tx, node, state)
        if state:
            found.setdefault(fate, {})[str(node.index)] = state
    return {name: each for name, each in found.items() if each}


def _state_of(tx: Txn, node: Node) -> list[Json]:
    return tx.profile(node).state_of(node) if node.stateful else []


def _stray_volumes(tx: Txn, node: Node, state: list[Json]) -> list[str]:
    """Gives the volumes that outlive a node's resource, and are no part of this state."""
    accounted = {each["id"] for each in state}
    return [volume for volume in tx.profile(node).volumes_kept(node) if volume not in accounted]
