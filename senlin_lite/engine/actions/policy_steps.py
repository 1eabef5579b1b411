"""The steps that bring a cluster's policies into an action."""

from senlin_lite.engine import machine, policy_checks, readiness
from senlin_lite.engine.actions import node_steps
from senlin_lite.engine.steps import effect, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.methods import NodeEvent
from senlin_lite.model.records import Action, Step
from senlin_lite.model.signals import SENDS_WORK
from senlin_lite.model.status import NodeStatus


def approval(kind: str) -> list[Step]:
    """Gives the steps that ask the policies about an action that does not change the size."""
    return [survey(kind=kind), _approve()]


@step("policies.survey")
def survey(tx: Txn, action: Action, *, kind: str) -> list[Step]:
    """Lets the policies look at the cloud, which they cannot do while they decide."""
    if policies := policy_checks.triggered(tx, kind):
        action.state.surveys = {}
        if kind == Kind.NODE_CREATE:
            action.state.node_profile_id = tx.node(action).profile_id
    plan = []
    for each in policies:
        if each.plugin.implements("survey"):
            plan += [effect("survey", policy_id=each.policy.id), _keep(policy_id=each.policy.id)]
    return plan


@step("policies.tell")
def tell(
    tx: Txn,
    action: Action,
    *,
    event: NodeEvent,
    optional: bool = False,
    timeout: float | None = None,
) -> list[Step]:
    """Runs the ``node_*`` effect of each policy that is attached by now and has one.

    An event that sends work is held back until the node has passed its signals. When one goes out,
    those that were held back go with it.
    """
    if event not in SENDS_WORK:
        return _effects(tx, [event], optional, timeout)
    node = tx.node(action)
    if readiness.withholds(tx, node, event):
        return []
    events = [each for each in SENDS_WORK if each == event or each in node.awaits]
    return [*_effects(tx, events, optional, timeout), *([_work_sent()] if node.awaits else [])]


@step(readiness.RELEASE_WORK)
def _release_work(tx: Txn, action: Action) -> list[Step]:
    """Tells the policies what was held back while the node awaited its signals."""
    machine.add_cleanups(action, node_steps.broken(status=NodeStatus.WARNING))
    events = [each for each in SENDS_WORK if each in tx.node(action).awaits]
    return [*_effects(tx, events), _work_sent()]


@step("policies.work_sent")
def _work_sent(tx: Txn, action: Action) -> None:
    readiness.note_work_sent(tx, tx.node(action))


def _effects(
    tx: Txn, events: list[NodeEvent], optional: bool = False, timeout: float | None = None
) -> list[Step]:
    return [
        effect(event, policy_id=each.policy.id, optional=optional, timeout=timeout)
        for event in events
        for each in tx.enabled
        if each.plugin.implements(event)
    ]


@step("policies.keep_survey")
def _keep(tx: Txn, action: Action, *, policy_id: str) -> None:
    action.state.surveys = (action.state.surveys or {}) | {policy_id: action.state.result}
    del action.state.result


@step("policies.approve")
def _approve(tx: Txn, action: Action) -> None:
    if policy_checks.triggered(tx, action.action):
        situation = policy_checks.situation(tx, action.action, action.inputs, action.data)
        policy_checks.before(tx, situation, action.state)
        policy_checks.begun(tx, situation, action.state)
