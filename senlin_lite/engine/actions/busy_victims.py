"""A shrink's wait for a victim that protects itself.

Nodes that always have work are hardly ever unprotected together. So a shrink that somebody has
asked for elects them when no other is left, which denies them further work, and waits for each.
"""

from senlin_lite.engine import gate, machine
from senlin_lite.engine.steps import Next, Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Action, Node

LOOK_EVERY = 15  # seconds; a node that has died cannot lift its protection


def is_busy(node: Node) -> bool:
    """Tells whether a victim is waited for. One whose earlier removal has failed is not."""
    return node.protects_itself and not node.released


@step("drain.await_idle")
def wait(tx: Txn, action: Action, *, since: float, looked_at: float) -> Next:
    """Waits until the node no longer protects itself, for up to the cluster's ``timeout``."""
    if not tx.node(action).protects_itself:
        action.status_reason = ""
        return None
    if tx.outages.uptime(since, tx.now) >= (limit := tx.cluster.timeout):
        raise ActionFailed(f"The node stays, since it still protects itself after {limit} s.")
    action.status_reason = "It protects itself, and goes when its work is done."
    if tx.now < looked_at + LOOK_EVERY:
        return Wait(looked_at + LOOK_EVERY, again=True)
    return [gate.look(), gate.note_look(), wait(since=since, looked_at=tx.now)]


def note_idle(tx: Txn, node: Node) -> None:
    """Lets the removal of a node go on, if it waits for the protection that has been lifted."""
    holder = tx.holder(node) if node.action_id else None
    if holder and holder.plan and holder.plan[0]["name"] == wait.name:
        machine.resume(tx, holder)
