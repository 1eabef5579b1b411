"""The state machine that every action runs on."""

from senlin_lite.db import actions
from senlin_lite.engine import cluster_status, journal, policy_checks, quotas
from senlin_lite.engine.steps import EFFECT, Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import Error
from senlin_lite.model.records import Action, Caller, Cluster, Json, Node, Step
from senlin_lite.model.status import ActionStatus, Cause, Kind, Lock

# How often an action looks whether the one before it on its node has ended. That takes a forced
# takeover in the middle of a cloud call, so it is rare and short.
HANDOVER_SECONDS = 0.05


def start(
    tx: Txn,
    caller: Caller,
    kind: Kind,
    target: Cluster | Node,
    plan: list[Step],
    inputs: Json | None = None,
    name: str | None = None,
) -> Action:
    """Records an action that somebody asked for. Its first steps run in this transaction."""
    on_cluster = isinstance(target, Cluster)
    action = Action(
        name=name or f"{kind.lower()}_{target.id[:8]}",
        action=kind,
        target=target.id,
        cluster_id=target.id if isinstance(target, Cluster) else target.cluster_id,
        user=caller.user,
        project=target.project,
        timeout=tx.cluster.timeout if on_cluster else tx.conf.default_action_timeout,
        created_at=tx.stamp(),
        inputs=inputs or {},
        request_id=caller.request_id,
        plan=plan,
        lock=Lock.EXCLUSIVE if on_cluster else None,
    )
    quotas.note_limit(tx, action.state)
    if action.cluster_id and caller.api_url:
        tx.cluster.api_url = caller.api_url
    return _add(tx, action, target)


def spawn(
    tx: Txn,
    parent: Action,
    kind: Kind,
    node: Node,
    plan: list[Step],
    *,
    inputs: Json | None = None,
    cause: Cause = Cause.DERIVED,
) -> Action:
    """Records a child action, which takes the node."""
    child = Action(
        name=f"{kind.lower()}_{node.id[:8]}",
        action=kind,
        target=node.id,
        cluster_id=parent.cluster_id,
        user=parent.user,
        project=parent.project,
        timeout=parent.timeout,
        created_at=tx.stamp(),
        parent_id=parent.id,
        cause=cause,
        inputs=inputs or {},
        request_id=parent.request_id,
        plan=plan,
    )
    take(node, child)
    return _add(tx, child, node)


def take(node: Node, action: Action) -> None:
    """Gives the node to the action, whose effects wait until the last one to have it has ended."""
    if node.action_id not in (None, action.id):
        action.state.predecessor = node.action_id
    node.action_id = action.id


def resume(tx: Txn, action: Action) -> None:
    """Ends the action's wait."""
    tx.ready[action.id] = action
    tx.wake("runner")


def redirect(tx: Txn, action: Action, plan: list[Step]) -> None:
    """Drops whatever the action was doing or waiting for, and gives it another plan."""
    action.plan = plan
    del action.state.effect
    if action.owner:
        # The call cannot be taken back, so what it made must still be recorded.
        action.state.call_abandoned = True
    resume(tx, action)


def forget_call(tx: Txn, action: Action) -> None:
    """The call that a redirect abandoned is over. A wait that has begun since then goes on."""
    del action.state.call_abandoned
    action.work_at = None
    if action.status == ActionStatus.RUNNING:
        resume(tx, action)


def judge(action: Action, verdict: ActionStatus, reason: str) -> None:
    """Settles how the action will end. The first verdict stands."""
    if not action.verdict:
        action.verdict, action.status_reason = verdict, reason


def fail(tx: Txn, action: Action, reason: str) -> None:
    judge(action, ActionStatus.FAILED, reason)
    _fall_back(tx, action)


def cancel(tx: Txn, action: Action, reason: str, *, force: bool = False) -> None:
    """Cancels the action and its children. One that is ``committed`` goes on, unless forced."""
    if action.ended:
        return
    if action.parent_id is None:
        for child in actions.open_children(tx.db, action.id):
            cancel(tx, child, reason, force=force)
    if not action.verdict and (force or not action.state.committed):
        judge(action, ActionStatus.CANCELLED, reason)
        _fall_back(tx, action)


def run(tx: Txn) -> None:
    """Takes every step that can be taken without waiting."""
    while tx.ready or tx.deferred:
        if tx.ready:
            _advance(tx, tx.ready.popitem(last=False)[1])
        else:
            tx.deferred.popitem(last=False)[1]()


@step("await_children")
def await_children(tx: Txn, action: Action) -> Wait | None:
    action.state.awaits_children = True
    tx.defer(_wake_if_childless, action.id)
    return Wait()


@step("pause")
def pause(tx: Txn, action: Action, *, seconds: float, reason: str) -> Wait:
    action.status_reason = reason
    return Wait(until=tx.now + seconds)


def _add(tx: Txn, action: Action, target: Cluster | Node) -> Action:
    tx.db.add(action)
    journal.started(tx, action, target)
    resume(tx, action)
    return action


def _fall_back(tx: Txn, action: Action) -> None:
    fallback, action.fallback = action.fallback, []
    del action.state.awaits_children
    redirect(tx, action, fallback)


def _advance(tx: Txn, action: Action) -> None:
    if action.ended:
        return
    was_running = action.status == ActionStatus.RUNNING
    action.move_to(ActionStatus.RUNNING)
    action.updated_at, action.wake_at = tx.now, None
    action.work_at = action.work_at if action.owner else None

    wait = _decide(tx, action)
    if action.id in tx.ready or (action.owner and not wait):
        return  # it was redirected and has another turn coming, or its worker is yet to report
    if wait := wait or _handover(tx, action):
        action.move_to(wait.status)
        action.wake_at = wait.until
    elif action.plan:
        timeout = action.plan[0]["args"].get("timeout") or action.timeout
        action.move_to(ActionStatus.RUNNING if was_running else ActionStatus.READY)
        action.work_at, action.wake_at = tx.now, tx.now + timeout
        tx.offered.append(action)
    else:
        _finish(tx, action)


def _decide(tx: Txn, action: Action) -> Wait | None:
    """Takes steps until one waits, or the next is an effect, or none is left."""
    while action.plan and action.plan[0]["name"] != EFFECT and action.id not in tx.ready:
        current = action.plan.pop(0)
        try:
            outcome = tx.context.steps[current["name"]](tx, action, **current.get("args", {}))
        except Error as refusal:
            fail(tx, action, str(refusal))
            return None
        if isinstance(outcome, Wait):
            if outcome.again:
                action.plan.insert(0, current)
            return outcome
        action.plan[:0] = outcome or []
    return None


def _handover(tx: Txn, action: Action) -> Wait | None:
    if action.state.predecessor:
        previous = tx.db.get(Action, action.state.predecessor)
        if previous and not previous.ended:
            return Wait(until=tx.now + HANDOVER_SECONDS)
        del action.state.predecessor
    return None


def _finish(tx: Txn, action: Action) -> None:
    try:
        policy_checks.after(tx, action)
    except Error as objection:
        judge(action, ActionStatus.FAILED, str(objection))
    if not action.verdict:
        action.status_reason = "Completed."
    action.move_to(action.verdict or ActionStatus.SUCCEEDED)
    action.end_time = max(tx.stamp(), action.created_at)
    action.lock, action.fallback = None, []
    if action.on_node and (node := tx.db.get(Node, action.target)) and node.action_id == action.id:
        node.action_id = None
    if action.shows:
        cluster_status.refresh(tx)
    if action.parent_id:
        tx.defer(_wake_if_childless, action.parent_id)
    journal.ended(tx, action)


def _wake_if_childless(tx: Txn, parent_id: str) -> None:
    """The parent, whose ``data`` can be large, is loaded only when its last child has ended."""
    if not actions.has_open_children(tx.db, parent_id):
        parent = tx.db.require(Action, parent_id)
        if parent.state.awaits_children:
            del parent.state.awaits_children
            resume(tx, parent)
