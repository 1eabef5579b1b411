"""Watching a ready node run a new version for a while: in a rollout, for ``min_ready`` seconds."""

from senlin_lite.engine import machine
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import replacement
from senlin_lite.model.records import Action, Node, Step
from senlin_lite.model.replacement import Reason
from senlin_lite.model.status import ActionStatus, NodeStatus
from senlin_lite.plugin.poll import Verdict

# A node is looked at this often during its probation, but within these intervals.
LOOKS, SHORTEST_PAUSE, LONGEST_PAUSE = 10, 0.5, 10
LONGEST_RETRY = 60


@step("probation.look")
def look(tx: Txn, action: Action, *, seconds: int) -> list[Step] | None:
    """Checks the node by its profile, and then by each policy that judges nodes."""
    if tx.node(action).leaving:
        action.state.excused = True
        machine.cancel(tx, action, "The node is being removed.")
        return None
    plan = [effect("check", optional=True), _note_check()]
    for each in tx.enabled:
        if each.plugin.implements("judge_node"):
            judge = effect("judge_node", policy_id=each.policy.id, optional=True)
            plan += [judge, _note_verdict(seconds=seconds)]
    return [*plan, _note_health(seconds=seconds)]


@step("probation.note_check")
def _note_check(tx: Txn, action: Action) -> None:
    if ailment := action.state.result:
        machine.fail(tx, action, ailment)


@step("probation.note_verdict")
def _note_verdict(tx: Txn, action: Action, *, seconds: int) -> None:
    """Fails the node, or starts its time again, if a policy has something against it."""
    if not action.state.result:
        return
    verdict, state = Verdict(**action.state.result), action.state
    del state.healthy_since
    node = tx.node(action)
    warming_up = (
        tx.outages.uptime(node.updated_at or node.created_at or 0, tx.now) < verdict.warm_up
    )
    if state.proved_alive or not warming_up:
        state.strikes += 1
    if state.strikes >= max(verdict.strikes, 1):
        machine.fail(tx, action, verdict.ailment)
    else:
        pause = min(max(verdict.retry_after, SHORTEST_PAUSE), LONGEST_PAUSE)
        reason = f"It is not healthy yet. {verdict.ailment}"
        end = [each["name"] for each in action.plan].index(_note_health.name)  # of this look
        action.plan[: end + 1] = [
            machine.pause(seconds=pause, reason=reason),
            look(seconds=seconds),
        ]


@step("probation.note_health")
def _note_health(tx: Txn, action: Action, *, seconds: int) -> list[Step] | None:
    """Ends the probation if the node has been healthy for long enough."""
    state = action.state
    state.unconfirmed = bool(state.gave_up)
    if state.unconfirmed:  # a look that has failed says nothing about the node
        reason = f"It could not be looked at. {state.gave_up_because}"
        del state.gave_up, state.gave_up_because
        if state.trial_since and tx.outages.uptime(state.trial_since, tx.now) > action.timeout:
            machine.fail(tx, action, reason)  # a rollout has its ``progress_timeout`` for that
            return None
        pause = min(max(tx.now - action.created_at, 1), LONGEST_RETRY)
        return [machine.pause(seconds=pause, reason=reason), look(seconds=seconds)]
    state.proved_alive, state.strikes = True, 0
    state.healthy_since = since = state.healthy_since or tx.now
    if (left := seconds - tx.outages.uptime(since, tx.now)) <= 0:
        return None
    pause = min(left, max(seconds / LOOKS, SHORTEST_PAUSE), LONGEST_PAUSE)
    reason = f"It is healthy, and has to stay so for {seconds} s."
    return [machine.pause(seconds=pause, reason=reason), look(seconds=seconds)]


@step("probation.condemn")
def condemn(tx: Txn, action: Action) -> None:
    """Puts the node in ``ERROR`` if its probation has failed."""
    node = tx.db.get(Node, action.target)
    if node and node.status != NodeStatus.DELETING and action.verdict == ActionStatus.FAILED:
        node.set_status(NodeStatus.ERROR, action.status_reason)
        node.replacement = replacement.request(Reason.REJECTED, action.status_reason)
