"""The state machine that every action runs on.

An action takes the steps of its ``plan`` in order. If it fails or is cancelled, the rest of the
plan is dropped, and it takes its clean-ups instead: the steps that it has put in ``fallback``.
The machine knows no feature: those hear of actions through ``engine.observer``.
"""

import logging
from collections.abc import Callable, Iterator
from typing import Any

from senlin_lite.db import actions
from senlin_lite.db.database import TRANSACTION_ERRORS
from senlin_lite.engine.steps import EFFECT, Next, StepType, Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionFailed, Error, printable, unexpected
from senlin_lite.model.records import Action, Caller, Cluster, Json, Node, Step
from senlin_lite.model.status import ActionStatus, Cause, Lock

LOG = logging.getLogger(__name__)

# An action is woken when its predecessor ends. It also looks this often, in case the node is gone.
HANDOVER_SECONDS = 5
LOCK_SECONDS = 0.25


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
    tx.context.observer.requested(tx, action, caller)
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
    tx.context.observer.spawned(tx, child, parent)
    take(node, child)
    return _add(tx, child, node)


def take(node: Node, action: Action) -> None:
    """Gives the node to the action. Its effects wait until the action that had it has ended."""
    if node.action_id not in (None, action.id):
        action.state.predecessor = node.action_id
    node.action_id = action.id


def predecessors(tx: Txn, action: Action) -> Iterator[Action]:
    """Gives the unfinished actions that had the node before this one, the latest first."""
    earlier = action.state.predecessor
    while earlier and (found := tx.db.get(Action, earlier)):
        if not found.ended:
            yield found
        earlier = found.state.predecessor


def holders(tx: Txn, node: Node) -> list[Action]:
    """Gives the action that has the node, if one does, and then its predecessors."""
    return [tx.holder(node), *predecessors(tx, tx.holder(node))] if node.action_id else []


def resume(tx: Txn, action: Action) -> None:
    """Ends the action's wait."""
    tx.ready[action.id] = action
    tx.wake("runner")


def redirect(tx: Txn, action: Action, plan: list[Step]) -> None:
    """Drops whatever the action was doing or waiting for, and gives it another plan."""
    action.plan = plan
    del action.state.effect
    if action.owner:
        # A call that has begun cannot be taken back, so what it made must still be recorded.
        action.state.call_abandoned = True
        tx.abandoned_calls.add(action.id)
    resume(tx, action)


def forget_call(tx: Txn, action: Action) -> None:
    """Notes that a call which ``redirect`` abandoned is over. A wait begun since then goes on."""
    del action.state.call_abandoned
    action.work_at = None
    if action.status == ActionStatus.RUNNING:
        resume(tx, action)


def add_cleanups(action: Action, *steps: Step) -> None:
    """Has the action take these steps if it fails or is cancelled, before its older clean-ups.

    An older clean-up of the same kind is replaced. All others stay.
    """
    kinds = {each["name"] for each in steps}
    action.fallback = [*steps, *(each for each in action.fallback if each["name"] not in kinds)]


def drop_cleanups(action: Action, *kinds: StepType[Any, Any]) -> None:
    """Removes clean-ups that are no longer needed."""
    names = {each.name for each in kinds}
    action.fallback = [each for each in action.fallback if each["name"] not in names]


def judge(action: Action, verdict: ActionStatus, reason: str) -> None:
    """Settles how the action will end. The first verdict stands."""
    if not action.verdict:
        action.verdict, action.status_reason = verdict, reason


def abort(tx: Txn, action: Action) -> None:
    """Drops the action's plan for its clean-ups. One that fails does not cancel the others."""
    added = [each | {"cleanup": True} for each in action.fallback]
    remaining = [each for each in action.plan if each.get("cleanup")]
    action.fallback = []
    del action.state.awaits_children
    redirect(tx, action, [*added, *remaining])


def fail(tx: Txn, action: Action, reason: str) -> None:
    """Makes the action fail, after its clean-ups."""
    judge(action, ActionStatus.FAILED, reason)
    abort(tx, action)


def cancel(tx: Txn, action: Action, reason: str, *, force: bool = False) -> None:
    """Cancels the action and its children. One that is past its point of no return needs force.

    Where the children may be many, follow it with ``batches.put_off_children``.
    """
    if action.ended:
        return
    if action.parent_id is None:
        for child in actions.open_children(tx.db, action.id, with_nodes=False):
            cancel(tx, child, reason, force=force)
    if not action.verdict and (force or not (action.state.committed or action.state.must_finish)):
        judge(action, ActionStatus.CANCELLED, reason)
        abort(tx, action)


def run(tx: Txn) -> None:
    """Takes every step that can be taken without waiting."""
    while tx.ready or tx.deferred:
        if not tx.ready:
            tx.deferred.popitem(last=False)[1]()
            continue
        action = tx.ready.popitem(last=False)[1]
        if _is_behind_batches(tx, action):
            put_off(action)
            action.wake_at = tx.now + LOCK_SECONDS
        else:
            _advance(tx, action)


def put_off(action: Action) -> None:
    """Notes that an action which was ready takes its next steps in a later transaction."""
    action.state.put_off = True
    action.work_at = action.work_at if action.owner else None


def _is_behind_batches(tx: Txn, action: Action) -> bool:
    """Tells whether the action must wait for its cluster's large action. See ``batches``."""
    if action.parent_id or tx.batching_id in (None, action.id):
        return False
    if action.verdict and action.on_node:
        return False  # it must let go of its node, which the large action may be waiting for
    in_a_call = action.owner and not action.state.call_abandoned  # so it takes no step anyway
    return not (action.ended or in_a_call)


@step("await_children")
def await_children(tx: Txn, action: Action) -> Wait | None:
    """Waits until the action's last child has ended."""
    action.state.awaits_children = True
    tx.defer(_wake_if_childless, action.id)
    return Wait()


@step("await_actions")
def await_actions(tx: Txn, action: Action, *, action_ids: list[str]) -> Wait | None:
    """Waits until these actions have ended. Each must name this one in ``awaited_by``."""
    if len(actions.ended(tx.db, action_ids)) == len(action_ids):
        return None
    action.state.awaits_others = True
    return Wait(again=True)


@step("await_predecessor")
def await_predecessor(tx: Txn, action: Action) -> Wait | None:
    """Waits until the actions that had the node before this one have ended."""
    if not action.state.predecessor:
        return None
    if not any(predecessors(tx, action)):
        del action.state.predecessor
        return None
    action.state.awaits_predecessor = True
    return Wait(until=tx.now + HANDOVER_SECONDS, again=True)


@step("await_lock")
def await_lock(tx: Txn, action: Action) -> Wait | None:
    """Locks the cluster again, if the action gave it up to wait on hooks."""
    if not action.lock and actions.lock_holder(tx.db, tx.cluster.id):
        return Wait(tx.now + LOCK_SECONDS, again=True)
    action.lock = Lock.EXCLUSIVE
    return None


def after_uptime(tx: Txn, seconds: float) -> float:
    """Gives the time to look again whether so many seconds without an outage have passed."""
    return tx.now + (max(seconds, 1) if tx.outages.is_open else seconds)  # or it would spin


@step("pause")
def pause(
    tx: Txn, action: Action, *, seconds: float, reason: str, since: float | None = None
) -> Wait | None:
    """Waits for a while, and shows why. An outage of the service does not count."""
    left = seconds if since is None else seconds - tx.outages.uptime(since, tx.now)
    if since is not None and left < 0.001:
        return None
    action.status_reason = reason
    action.plan.insert(0, pause(seconds=seconds, reason=reason, since=since or tx.now))
    return Wait(until=after_uptime(tx, left))


def _add(tx: Txn, action: Action, target: Cluster | Node) -> Action:
    tx.db.add(action)
    tx.context.observer.started(tx, action, target)
    resume(tx, action)
    return action


def _advance(tx: Txn, action: Action) -> None:
    """Moves an action on until it waits, needs a worker, or ends."""
    if action.ended:
        return
    tx.context.observer.wait_changed(tx, action)
    was_running = action.status == ActionStatus.RUNNING
    action.move_to(ActionStatus.RUNNING)
    action.updated_at, action.wake_at = tx.now, None
    action.work_at = action.work_at if action.owner else None
    action.state.end_wait()

    wait = _decide(tx, action)
    if action.id in tx.ready or (action.owner and not wait):
        return  # it was redirected and has another turn coming, or its worker is yet to report
    # A deadline leaves no time to wait for the node's other work before the node is told.
    urgent = action.state.deadline and not action.hook
    if action.plan and not wait and (action.state.committed or not urgent):
        wait = await_predecessor.run(tx, action)
    if wait:
        action.move_to(wait.status)
        action.wake_at = wait.until
        tx.context.observer.wait_changed(tx, action)
    elif action.plan:
        action.move_to(ActionStatus.RUNNING if was_running else ActionStatus.READY)
        action.work_at = tx.now
        tx.offered.append(action)
    else:
        _finish(tx, action)


def _decide(tx: Txn, action: Action) -> Wait | None:
    """Takes steps until one waits, or the next is an effect, or none is left."""
    while action.plan and action.plan[0]["name"] != EFFECT and action.id not in tx.ready:
        current = action.plan.pop(0)
        outcome = _attempt(tx, action, _take_step, current)
        if isinstance(outcome, Error):
            fail(tx, action, printable(outcome))
        elif isinstance(outcome, Wait):
            if outcome.again:
                action.plan.insert(0, current)
            return outcome
        elif outcome:
            action.plan[:0] = outcome
    return None


def _take_step(tx: Txn, action: Action, current: Step) -> Next:
    if not (function := tx.context.steps.get(current["name"])):
        raise ActionFailed(f"This engine does not know the step '{current['name']}'.")
    outcome: Next = function(tx, action, **current.get("args", {}))
    return outcome


def _attempt(tx: Txn, action: Action, work: Callable[..., Next], *args: Any) -> Next | Error:
    """Runs a piece of an action's work. If that fails, it undoes its changes and gives the error.

    A refused action keeps its own ``data``, which shows what its policies said.
    """
    tx.begin_step(action)
    try:
        outcome = work(tx, action, *args)
    except TRANSACTION_ERRORS:
        raise
    except Error as refusal:
        data = action.data
        tx.undo_step()
        action.data = data
        return refusal
    except Exception as bug:
        LOG.exception("A step of action %s failed", action.id)
        tx.undo_step()
        return ActionFailed(unexpected(bug))
    tx.end_step()
    return outcome


def _finish(tx: Txn, action: Action) -> None:
    if action.state.consulted and (error := _attempt(tx, action, tx.context.observer.ending)):
        judge(action, ActionStatus.FAILED, str(error))
    if not (action.verdict or action.parent_id):
        tx.context.observer.succeeding(tx, action)
    if not action.verdict:
        action.status_reason = f"Completed. {action.state.remark}".strip()
    action.move_to(action.verdict or ActionStatus.SUCCEEDED)
    # Children that end together share the time, so that one plain statement can write them all.
    action.end_time = max(tx.now if action.parent_id else tx.stamp(), action.created_at)
    action.lock, action.fallback = None, []
    if action.on_node and (node := tx.db.get(Node, action.target)):
        _pass_on(tx, node, action)
    tx.context.observer.ended(tx, action)
    if action.state.awaited_by:
        tx.defer(_wake_waiter, action.state.awaited_by)
    if action.parent_id:
        tx.defer(_wake_if_childless, action.parent_id)


def _pass_on(tx: Txn, node: Node, ended: Action) -> None:
    """Frees the node of an action that has ended, and wakes whichever action waits for that."""
    if node.action_id == ended.id:
        node.action_id = next((each.id for each in predecessors(tx, ended)), None)
    elif node.action_id and (holder := tx.db.get(Action, node.action_id)):
        for each in holder, *predecessors(tx, holder):
            if each.state.awaits_predecessor:
                resume(tx, each)


def _wake_waiter(tx: Txn, action_id: str) -> None:
    if (waiter := tx.db.get(Action, action_id)) and waiter.state.awaits_others:
        resume(tx, waiter)


def _wake_if_childless(tx: Txn, parent_id: str) -> None:
    """Resumes a parent whose last child has ended. Only then is it loaded, as it can be large."""
    if not actions.has_open_children(tx.db, parent_id):
        tx.db.forget(Action, lambda each: each.parent_id == parent_id)  # the query wrote them
        parent = tx.db.require(Action, parent_id)
        if parent.state.awaits_children:
            del parent.state.awaits_children
            resume(tx, parent)
        else:
            tx.context.observer.childless(tx, parent)
