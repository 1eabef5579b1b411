"""Steps that every action on a single node shares."""

from senlin_lite.db import actions
from senlin_lite.engine import machine, reservations
from senlin_lite.engine.actions import hooks
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.hook import EndReason, Result
from senlin_lite.model.records import Action, Node
from senlin_lite.model.status import ActionStatus, Kind, Lifecycle, Lock, NodeStatus

TURN_SECONDS = 0.25


@step("node.await_turn")
def await_turn(tx: Txn, action: Action) -> Wait | None:
    """A user's action on a node waits while a cluster action works, and then keeps those out."""
    node = tx.node(action)
    if node.cluster_id != action.cluster_id or node.leaving:
        raise ActionFailed("The node was taken out of its cluster while this action waited.")
    deleting = action.action == Kind.NODE_DELETE  # takes the node by force
    taken = node.action_id not in (None, action.id) and not deleting
    if taken or (node.cluster_id and actions.lock_holder(tx.db, node.cluster_id, [Lock.EXCLUSIVE])):
        if tx.now > action.created_at + action.timeout:
            raise ActionFailed("Timed out while another action kept the node or its cluster busy.")
        action.status_reason = "Waiting for another action on the node or its cluster."
        return Wait(tx.now + TURN_SECONDS, ActionStatus.READY, again=True)
    action.lock, action.status_reason = Lock.SHARED, ""
    if not deleting:
        machine.take(node, action)
    return None


@step("node.busy")
def busy(tx: Txn, action: Action, *, status: str) -> None:
    """From here on, a failure leaves the node in ``ERROR``."""
    if status == NodeStatus.RECOVERING:
        reservations.require_lease(tx, tx.node(action))
    tx.node(action).set_status(NodeStatus(status), f"{action.action} is under way.")
    action.fallback = [broken()]


@step("node.active")
def active(tx: Txn, action: Action, *, reason: str) -> None:
    """From here on, a failure is a policy's, and leaves the node in ``WARNING``."""
    node = tx.node(action)
    node.set_status(NodeStatus.ACTIVE, reason)
    if node.created_at is None:
        node.created_at = tx.now
    else:
        node.updated_at = tx.now
    node.lifecycle_state = Lifecycle.IN_SERVICE
    action.fallback = [broken(status=NodeStatus.WARNING)]


@step("node.broken")
def broken(tx: Txn, action: Action, *, status: str = NodeStatus.ERROR) -> None:
    hooks.end(
        tx, action, EndReason.CANCELLED, Result.ABANDON, "was cancelled"
    )  # a launch hook, if any
    if node := tx.db.get(Node, action.target):
        node.set_status(NodeStatus(status), action.status_reason)
        if node.action_id == action.id:  # else a removal has taken it over
            node.lifecycle_state = Lifecycle.IN_SERVICE


def require_resource(node: Node) -> None:
    if not node.physical_id:
        raise ActionFailed("The node has no resource behind it. Recover it first.")
