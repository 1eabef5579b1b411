"""Stops work in place if the first node that it restarted has died since.

A program that crashes a while after its start passes the look that ends its own restart. So that
first node is looked at again before each further one is touched, and before the work succeeds. If
it has got a new version, it is on *trial*: it must first have run for ``TRIAL_SECONDS``.
"""

from senlin_lite.engine import gate, machine
from senlin_lite.engine.actions import probation
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability
from senlin_lite.model.availability import Life
from senlin_lite.model.health import LAST_AILMENT
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.status import Lifecycle, NodeStatus
from senlin_lite.plugin.poll import Verdict

TRIAL_SECONDS = 10


def nominate(tx: Txn, action: Action, node: Node, *, on_trial: bool = False) -> None:
    """Makes the node the canary of the action or its parent, unless that has one."""
    if not (state := _root(tx, action).state).canary:
        state.canary, state.trial_since = node.id, tx.now if on_trial else None


@step("canary.heed")
def heed(tx: Txn, action: Action) -> list[Step] | None:
    """Looks at the canary of this action, or of its parent."""
    state = _root(tx, action).state
    if not (node_id := state.canary):
        return None
    since = state.trial_since
    if since and (left := TRIAL_SECONDS - tx.outages.uptime(since, tx.now)) > 0.001:
        reason = f"Node {node_id} has to run the new version for {TRIAL_SECONDS} s."
        return [machine.pause(seconds=left, reason=reason), heed()]
    node = tx.db.get(Node, node_id)
    look = [gate.look(at_node=node_id), _obey(node_id=node_id)]
    if not since:
        return look if node and node.settled and node.cluster_id == action.cluster_id else None
    # A policy may have been first to see the crash.
    if not node or node.status == NodeStatus.DELETING:
        _fail(tx, action, f"Node {node_id} was removed before it had proved the new version.")
    elif LAST_AILMENT in node.data and (node.updated_at or 0) > since:
        _fail(tx, action, f"Node {node_id} has failed since its update. {node.data[LAST_AILMENT]}")
    else:
        judges = probation.judges(tx, _obey_verdict(node_id=node_id), at_node=node_id)
        is_judged = node.lifecycle_state == Lifecycle.IN_SERVICE and not node.halted
        return [*look, *(judges if is_judged else ()), _end_trial()]
    return None


@step("canary.obey")
def _obey(tx: Txn, action: Action, *, node_id: str) -> None:
    finding, node = gate.outcome(action), tx.db.get(Node, node_id)
    on_trial = _root(tx, action).state.trial_since
    if not node or not (node.settled or on_trial):
        return
    is_free = node.action_id in (None, action.id)
    halted_itself = finding.life == Life.OFF and is_free and not (finding.set_aside or node.halted)
    if finding.life == Life.DEAD or (on_trial and halted_itself):
        if is_free:
            availability.note(node, finding, tx.now)
        _fail(tx, action, f"Node {node_id} has died since it was restarted. {finding.reason}")


@step("canary.obey_verdict")
def _obey_verdict(tx: Txn, action: Action, *, node_id: str) -> list[Step] | None:
    """Asks again, and at last fails the action, if a policy has something against the canary."""
    del action.state.gave_up, action.state.gave_up_because
    if not action.state.result:
        return None
    verdict = Verdict(**action.state.result)
    action.state.strikes += 1
    if action.state.strikes >= verdict.strikes:
        _fail(tx, action, f"Node {node_id} is unhealthy since its update. {verdict.ailment}")
        return None
    return [probation.pause_after(verdict), heed()]


@step("canary.end_trial")
def _end_trial(tx: Txn, action: Action) -> None:
    del _root(tx, action).state.trial_since


def _fail(tx: Txn, action: Action, reason: str) -> None:
    action.state.canary_died = True
    machine.fail(tx, action, reason)


def _root(tx: Txn, action: Action) -> Action:
    return tx.db.require(Action, action.parent_id) if action.parent_id else action
