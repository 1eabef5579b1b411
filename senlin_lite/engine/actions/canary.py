"""Stops work in place on a cluster if the first node that it restarted has died since.

A program that crashes a while after its start passes the look that ends its own restart. So that
first node is looked at again before each further one is touched, and before the work succeeds.
A new version is also on *trial*: a rollout's probation, until one node has passed it.
"""

from senlin_lite.engine import gate, machine
from senlin_lite.engine.actions import probation
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability
from senlin_lite.model.availability import Life
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.status import ActionStatus

TRIAL_SECONDS = 10
NEXT = "Recover or delete it, or update to another version."
FAILED_TRIAL = "failed_trial"  # in a node's data: the id of the profile


def nominate(tx: Txn, child: Action) -> None:
    """Makes the node that this child has restarted the canary, unless there is one."""
    parent = tx.root(child)
    parent.state.canary = parent.state.canary or child.target


@step("canary.heed")
def heed(tx: Txn, action: Action) -> list[Step] | None:
    """Looks at the canary of this action, or of its parent."""
    root = tx.root(action)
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
    if tx.root(action).state.version_proved:  # too soon, as it turns out
        node.data[FAILED_TRIAL] = node.profile_id
    action.state.canary_died = True
    reason = f"Node {node_id} has died since this work restarted it. {finding.reason}"
    if action.parent_id:
        reason = f"It is left untouched. {reason}"
    machine.fail(tx, action, reason)


def has_failed_trial(node: Node) -> bool:
    """Tells whether the node has failed the trial of the profile that it has."""
    return bool(node.data.get(FAILED_TRIAL) == node.profile_id)


@step("canary.trial")
def trial(tx: Txn, action: Action) -> list[Step] | None:
    """Watches the node run its new version, unless another has proved that, or it is to be off."""
    node = tx.node(action)
    is_off = node.life == Life.OFF and (node.halted or node.set_aside)
    is_proved = tx.root(action).state.version_proved and not has_failed_trial(node)
    if is_proved or is_off or not node.settled:
        return None
    action.state.trial_since = tx.now
    machine.add_cleanups(action, _fail_trial())
    return [probation.look(seconds=TRIAL_SECONDS), _pass_trial()]


@step("canary.pass_trial")
def _pass_trial(tx: Txn, action: Action) -> None:
    machine.drop_cleanups(action, _fail_trial)
    tx.node(action).data.pop(FAILED_TRIAL, None)
    tx.root(action).state.version_proved = True


@step("canary.fail_trial")
def _fail_trial(tx: Txn, action: Action) -> list[Step] | None:
    """Marks the node, so that the same update again begins with it and not with another."""
    node = tx.db.get(Node, action.target)
    if not node or node.leaving:
        return None
    node.data[FAILED_TRIAL] = node.profile_id
    if action.verdict != ActionStatus.FAILED:
        return None
    action.state.canary_died = True
    action.status_reason = f"The new version has failed. {action.status_reason} {NEXT}"
    return [gate.look(), gate.note_look()] if node.physical_id else None
