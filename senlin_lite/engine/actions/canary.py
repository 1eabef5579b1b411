"""Stops work in place on a cluster if the first node that it restarted has died since.

A program that crashes a while after its start passes the look that ends its own restart. So that
first node is looked at again before each further one is touched, and before the work succeeds.
"""

from senlin_lite.engine import gate, machine
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability
from senlin_lite.model.availability import Life
from senlin_lite.model.records import Action, Node, Step


def nominate(tx: Txn, child: Action) -> None:
    """Makes the node that this child has restarted the canary, unless there is one."""
    parent = tx.db.require(Action, str(child.parent_id))
    parent.state.canary = parent.state.canary or child.target


@step("canary.heed")
def heed(tx: Txn, action: Action) -> list[Step] | None:
    """Looks at the canary of this action, or of its parent."""
    root = tx.db.require(Action, action.parent_id) if action.parent_id else action
    node = tx.db.get(Node, root.state.canary) if root.state.canary else None
    if not node or not node.settled or node.cluster_id != action.cluster_id:
        return None
    return [gate.look(at_node=node.id), _obey(node_id=node.id)]


@step("canary.obey")
def _obey(tx: Txn, action: Action, *, node_id: str) -> None:
    finding, node = gate.outcome(action), tx.db.get(Node, node_id)
    if finding.life != Life.DEAD or not node or not node.settled:
        return
    if not node.action_id:
        availability.note(node, finding, tx.now)
    action.state.canary_died = True
    reason = f"Node {node_id} has died since this work restarted it. {finding.reason}"
    machine.fail(tx, action, reason)
