"""Replacing a cluster's members by nodes of another profile, and going back if that fails."""

import dataclasses
import functools
from collections.abc import Callable

from senlin_lite.db import actions, hooks, locks
from senlin_lite.engine import generations, journal, machine, outcomes, policy_checks, readiness
from senlin_lite.engine.actions import (
    drain,
    reclaim,
    recreation,
    replacing,
    rollback,
    rollout_members,
    rollout_review,
    rollout_room,
    rollout_turnover,
)
from senlin_lite.engine.steps import Next, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import checks
from senlin_lite.model.availability import Phase
from senlin_lite.model.errors import BadRequest, Conflict, Forbidden, printable, some
from senlin_lite.model.planner import Goal, Member, Plan
from senlin_lite.model.records import Action, Node, Profile, new_id
from senlin_lite.model.rollout import (
    OnFailure,
    Pause,
    PauseCause,
    Progress,
    Terms,
    direction,
    has_stalled,
    note_failures,
    run_clock,
    too_many_failures,
    unforgiven,
)
from senlin_lite.model.status import ActionStatus, Lifecycle, NodeStatus

REFUSED_SECONDS = 5  # after a policy, a quota or a lease has refused new nodes
ROLLING_BACK = "The rollout is being rolled back."
NEEDS_A_SURGE = (
    "The old nodes could not be made again, so none goes before a new one is ready, and that takes "
    "a max_surge above 0."
)
NEEDS_A_WAY_BACK = (
    "The old nodes could not be made again, so it could not be rolled back. With on_failure PAUSE, "
    "it goes ahead nevertheless."
)


def goal_of(tx: Txn, terms: Terms, progress: Progress, *, wary: bool = False) -> Goal:
    """Gives what the planner is to reach. If ``wary``, no available node goes before a new one."""
    desired = tx.cluster.desired_capacity
    return Goal(
        desired=desired,
        surge=terms.surge(desired),
        unavailable=0 if wary else terms.unavailable(desired),
        ailing_at_once=terms.unavailable(desired),
        most_new=terms.most_new(progress["checkpoints_passed"], desired),
        spread=progress["spread"],
    )


@step("rollout.advance")
def advance(tx: Txn, action: Action) -> Next:
    """Takes in what has happened, and makes the planner's next moves."""
    if action.state.min_ready_without_signal and not readiness.is_tested(tx):
        action.inputs["min_ready"] = action.state.min_ready_without_signal
        del action.state.min_ready_without_signal
    terms, progress, state = Terms.from_inputs(action.inputs), action.state.progress, action.state
    is_locked = replacing.is_locked(tx)  # first, since a query writes all that has changed
    if (paused := progress["pause"]) and paused["until"] and tx.now >= paused["until"]:
        resume(tx, action)
    pause_cause = progress["pause"] and progress["pause"]["cause"]
    if pause_cause != "failure" and (readings := rollout_review.read_checks(tx, action, terms)):
        return [*readings, advance()]
    run_clock(progress, tx.now, tx.outages, counting=False)
    _hear(tx, action, progress)
    nodes = replacing.nodes_in_order(tx)
    members = rollout_members.describe(tx, action, terms, progress, nodes)
    state.waiting_for = rollout_members.first_unready(tx, progress, nodes)
    if advice := rollout_room.advise(tx, action, terms, progress, nodes):
        state.waiting_for = f"{state.waiting_for} {advice}".strip()
    rollout_members.report(action, progress, members)

    if failure := _failure(action, terms, progress, nodes):
        return _give_up(tx, action, terms, f"{failure} {advice}".strip())
    if not is_locked:
        rollout_members.begin_probations(tx, action, terms, progress, nodes)
    if paused := progress["pause"]:
        due = None if pause_cause == "failure" else state.checks_due
        return replacing.wait(tx, action, len(nodes), paused["until"], due)
    if is_locked:
        return replacing.wait(tx, action, len(nodes), tx.now + replacing.LOCKED_SECONDS)
    return _move(tx, action, terms, nodes, members)


def _move(tx: Txn, action: Action, terms: Terms, nodes: list[Node], members: list[Member]) -> Next:
    """Plans the next moves, checks the new nodes if those need it, and carries them out."""
    progress, state = action.state.progress, action.state
    goal = goal_of(tx, terms, progress, wary=state.replacement_failed or bool(state.no_way_back))
    if state.no_way_back:
        if not goal.surge:  # once it has new nodes, it cannot go back either
            need = NEEDS_A_WAY_BACK if policy_checks.state_terms(tx) else NEEDS_A_SURGE
            failure = f"{need} {state.no_way_back}"
            return _give_up(tx, action, terms, failure, in_doubt=progress["works"])
        goal = dataclasses.replace(goal, ailing_at_once=0)
    if needed := rollout_review.drains_for_room(tx, action, terms, nodes):
        goal = dataclasses.replace(goal, most_drains=needed)
    plan = rollout_turnover.settle(tx, action, members, goal, replacing.plan(tx, members, goal))
    victims, arrives = _living_old(members, plan), plan.done and not state.awaited
    first, hold = rollout_review.vet(tx, action, terms, nodes, drains=bool(victims), ends=arrives)
    state.on_hold = bool(hold and (victims or arrives))
    if state.on_hold:
        state.waiting_for = f"{hold} {state.waiting_for}".strip()
        plan = replacing.plan(tx, members, dataclasses.replace(goal, most_drains=0))
    elif victims and replacing.goes_first(members, goal, plan):
        first = first or rollout_review.find_way_back(tx, action, victims[0])
    if has_stalled(terms, progress) and not (arrives and not hold):
        if not state.on_hold and rollout_turnover.stop_waiting(action, members):
            return [advance()]
        state.waiting_for = state.waiting_for or rollout_turnover.waiting_for(tx, members)
        state.waiting_for = state.waiting_for or rollout_members.last_refused(tx, action)
        failure = f"It has made no progress for {terms.progress_timeout} s. {state.waiting_for}"
        in_doubt = rollout_review.is_in_doubt(tx, action, nodes)
        return _give_up(tx, action, terms, failure.strip(), in_doubt=in_doubt)
    if first := first or (replacing.survey_first(tx, action) if plan.create else []):
        run_clock(progress, tx.now, tx.outages, counting=True)
        return [*first, advance()]
    if arrives and not hold:
        return _arrive(tx, action, terms, members)

    counting = not _is_excused(tx, action, nodes, members, plan)
    beside = replacing.neighbours(tx, members, goal, plan)
    profile_id, count = rollout_turnover.to_make(tx, action, members, goal, plan)
    drains = rollout_turnover.to_drain(action, members, goal, plan)
    plan = dataclasses.replace(plan, create=count, drain=drains)
    refused = count and not _make(tx, action, profile_id, count, beside)
    replacing.remove(
        tx,
        action,
        plan.drain,
        functools.partial(_because, action),
        outdated=functools.partial(generations.is_old, progress),
        successor=progress["profile_id"] if replacing.goes_first(members, goal, plan) else None,
        remake=lambda _node: progress["profile_id"],
        attempt=direction(progress),
    )
    if refused and not state.surge_limit:
        advice = rollout_room.advise(tx, action, terms, progress, nodes)
        state.waiting_for = f"{state.waiting_for} {advice}".strip()
    if not (plan.create or plan.drain):
        state.waiting_for = state.waiting_for or rollout_members.first_draining(tx, nodes)
        state.waiting_for = state.waiting_for or rollout_turnover.waiting_for(tx, members)
        state.waiting_for = state.waiting_for or rollout_members.last_refused(tx, action)
        state.waiting_for = state.waiting_for or rollout_members.first_on_probation(
            tx, terms, progress, nodes
        )
    rollout_members.report(action, progress, members, plan.drain, 0 if refused else plan.create)
    run_clock(progress, tx.now, tx.outages, counting=counting)
    left = terms.progress_timeout - progress["stalled"]
    timeout = machine.after_uptime(tx, left) if counting else None
    retry = tx.now + REFUSED_SECONDS if refused else tx.now if plan.partial else None
    ahead = (at for at in (state.review_again_at, state.survivor_at) if at and at > tx.now)
    moments = plan.wake_at, timeout, retry, state.checks_due, *ahead
    return replacing.wait(tx, action, len(nodes), *moments)


def _living_old(members: list[Member], plan: Plan) -> list[str]:
    """Gives the old nodes that the plan drains, but for those that are dead or never came up."""
    drained, living = set(plan.drain), (Phase.AVAILABLE, Phase.AILING)
    return [m.id for m in members if m.id in drained and m.outdated and m.phase in living]


def _failure(action: Action, terms: Terms, progress: Progress, nodes: list[Node]) -> str | None:
    """Says why its new nodes have failed the rollout. Those at a checkpoint are judged too."""
    cause = progress["pause"] and progress["pause"]["cause"]
    failure = too_many_failures(terms, progress, in_place=any(node.stateful for node in nodes))
    if cause in (None, "checkpoint") and failure:
        return failure
    is_checked = cause != "failure" and not progress["turned_back"]
    return checks.failure(action.state.readings or {}) if is_checked else None


def _is_excused(
    tx: Txn, action: Action, nodes: list[Node], members: list[Member], plan: Plan
) -> bool:
    """Tells whether it waits for what does not count towards ``progress_timeout``."""
    progress, state = action.state.progress, action.state
    if plan.wake_at:  # while a node waits to be asked again, the clock runs whatever the others do
        return False
    if state.on_hold and not state.doubt and rollout_review.only_awaits_time(action):
        return True
    drained, going = set(plan.drain), []
    for node, member in zip(nodes, members, strict=True):
        is_draining = node.action_id and node.leaving and node.status != NodeStatus.DELETING
        is_draining = is_draining or rollout_members.drains_in_place(tx, node)
        going += [member] if is_draining or (node.id in drained and not node.stateful) else []
    if not progress["works"]:  # then no time that is spent on its failed nodes is excused
        launching = any(
            n.lifecycle_state == Lifecycle.LAUNCHING or (n.stateful and not n.created_at)
            for n in nodes
            if n.action_id
        )
        may_wait, going = launching and not unforgiven(progress), [m for m in going if m.outdated]
    else:
        may_wait = any(node.action_id for node in nodes)
    return bool(going or (may_wait and hooks.waiting_in(tx.db, tx.cluster.id, limit=1)))


def pause(
    tx: Txn, action: Action, cause: PauseCause, reason: str, seconds: int | None = None
) -> None:
    """Stops making and draining nodes. What has begun goes on."""
    until = None if seconds is None else tx.now + seconds
    paused = Pause(reason=reason, since=tx.now, until=until, cause=cause)
    action.state.progress["pause"] = paused


def resume(tx: Txn, action: Action) -> None:
    """Ends a pause and restarts ``progress_timeout``. If failures caused it, they are forgiven."""
    progress, state = action.state.progress, action.state
    cause = progress["pause"] and progress["pause"]["cause"]
    if cause == "checkpoint":
        progress["checkpoints_passed"] += 1
    if cause == "failure":
        del state.readings, state.no_way_back
        if too_many_failures(Terms.from_inputs(action.inputs), progress):
            progress["forgiven"] = len(progress["failed"])
    progress["pause"], progress["stalled"], state.resumed = None, 0, True
    del state.served_and_left


def turn_back(tx: Txn, action: Action, why: str, ends_as: ActionStatus) -> None:
    """Aims the rollout at the earlier profile, and takes back what still drains."""
    progress = action.state.progress
    _hear(tx, action, progress)
    awaited = dict(action.state.awaited or {})
    for child in actions.open_children(tx.db, action.id):
        if child.action == Kind.NODE_CHECK:
            machine.cancel(tx, child, ROLLING_BACK)
        elif reclaim.can_be_told(child) and generations.is_old(progress, tx.node(child)):
            drain.keep(tx, child, "was cancelled by a rollback")
            awaited.pop(child.id, None)
    action.state.awaited = awaited
    del action.state.spared, action.state.ask_again, action.state.replacement_failed
    del action.state.checks_due, action.state.no_way_back, action.state.on_hold
    del action.state.served_and_left, action.state.last_refusal
    earlier = locks.lock(tx.db, Profile, progress["earlier_profile_id"])
    if not earlier or earlier.id == progress["profile_id"]:
        why += " There is no earlier profile, so the nodes that it has replaced stay as they are."
    else:
        progress["profile_id"] = earlier.id
    for key in recreation.call_off(tx, action, progress["profile_id"], ROLLING_BACK):
        awaited.pop(key, None)
    progress["first_index"] = 0
    progress["turned_back"], progress["ends_as"], progress["pause"] = why, ends_as, None
    progress["checkpoints_passed"] = len(Terms.from_inputs(action.inputs).checkpoints)
    progress["forgiven"], progress["stalled"] = len(progress["failed"]), 0
    progress["counting_since"] = None
    rollback.remember(tx, action)


def _hear(tx: Txn, action: Action, progress: Progress) -> None:
    news = replacing.hear(tx, action, lambda _times: replacing.ASK_AGAIN_SECONDS)
    # Making a node is no progress until that is ready, and nor is removing one that has failed.
    no_news = {*progress["failed"][progress["forgiven"] :]}
    done = (each for each in news.succeeded if each.action not in replacing.MAKE_NODES)
    proven = {each.target for each in news.succeeded if each.action == Kind.NODE_CHECK}
    progress["unproven"] = [key for key in progress["unproven"] if key not in proven]
    if any(each.target not in no_news for each in done) or news.spared:
        progress["stalled"] = min(progress["stalled"], 0)  # a probation keeps the time it was given
    action.state.spared = [*(action.state.spared or ()), *news.spared]
    failed = [child for child, attempt in news.failed if attempt == direction(progress)]
    if failed or proven:
        action.state.replacement_failed = bool(failed)
    if not (progress["works"] or unforgiven(progress)):  # so their launch hooks were excused
        waits = (child.outputs["hook"]["waited"] for child in failed if child.state.hook_timed_out)
        progress["stalled"] += max(waits, default=0)
    note_failures(progress, {child.target: child.status_reason for child in failed})
    # Each try counts, or a cluster of no more than ``max_failures`` nodes could only time out.
    note_failures(progress, {child.id: child.status_reason for child in news.without_successor})
    for child in news.without_successor:
        action.state.last_refusal = {"node_id": child.target, "reason": child.status_reason}
    if any(
        each.target == (action.state.last_refusal or {}).get("node_id") for each in news.succeeded
    ):
        del action.state.last_refusal


def _give_up(
    tx: Txn, action: Action, terms: Terms, failure: str, *, in_doubt: bool = False
) -> Next:
    """Does as ``on_failure`` says. If ``in_doubt``, it only pauses: the nodes may be good."""
    progress = action.state.progress
    if terms.on_failure == OnFailure.PAUSE or in_doubt:
        journal.warn(tx, action, f"The rollout is paused. {failure}")
        pause(tx, action, "failure", failure)
    elif progress["turned_back"]:
        machine.fail(
            tx, action, f"{progress['turned_back']} The rollback has failed too. {failure}"
        )
        return None
    elif action.state.undoes:
        machine.fail(tx, action, f"The rollback has failed. {failure}")
        return None
    else:
        journal.warn(tx, action, f"The rollout is being rolled back. {failure}")
        turn_back(tx, action, failure, ActionStatus.FAILED)
        return replacing.wait(tx, action, 0, tx.now)  # for the nodes that it has taken back
    return [advance()]


def _arrive(tx: Txn, action: Action, terms: Terms, members: list[Member]) -> Next:
    """Pauses at a checkpoint, or ends the rollout."""
    progress, cluster = action.state.progress, tx.cluster
    if ahead := terms.checkpoints[progress["checkpoints_passed"] :]:
        reason = f"It has reached its checkpoint at {ahead[0]}%."
        pause(tx, action, "checkpoint", reason, terms.checkpoint_delay)
        return [advance()]
    if skipped := action.outputs["nodes_skipped"]:
        not_back = "The nodes are not all back. " if action.state.undoes else ""
        action.state.remark = f"{not_back}Some nodes are protected or asked to stay."
    if stuck := [each.id for each in members if each.phase is Phase.RELEASED]:
        action.state.remark += f" These could not be deleted: {some(stuck)}."
    if progress["ends_as"]:
        remark = f"{action.state.remark} {outcomes.name_left(tx, action, skipped)}".strip()
        reason = f"Rolled back. {progress['turned_back']} {remark}".strip()
        action.outputs["rolled_back"] = True
        machine.judge(action, ActionStatus(progress["ends_as"]), reason)
    else:
        cluster.profile_id, cluster.updated_at = progress["profile_id"], tx.now
        if count := len(progress["failed"]):
            failures = f"New nodes that failed on the way: {count}. {progress['last_failure']}"
            journal.warn(tx, action, failures)
            action.state.remark = f"{action.state.remark} {failures}".strip()
        if stuck:
            reason = f"The new nodes are in service. {action.state.remark.strip()}"
            machine.judge(action, ActionStatus.FAILED, reason)
    return [replacing.close()]


def _make(
    tx: Txn, action: Action, profile_id: str, count: int, beside: Callable[[], list[Node]]
) -> bool:
    """Creates new nodes, and tells whether that was allowed."""
    progress = action.state.progress
    try:
        places = replacing.place(tx, action, profile_id, count, beside)
    except (BadRequest, Conflict, Forbidden) as refusal:
        note_failures(progress, {new_id(): printable(refusal)})
        return False
    replacing.make(tx, action, places, profile_id, direction(progress))
    return True


def _because(action: Action, node: Node) -> str:
    if node.released:
        return "Its removal had failed."
    if node.status not in (NodeStatus.ACTIVE, NodeStatus.CREATING):
        return (
            f"It was {node.status}, and a rollout replaces such nodes first. {node.status_reason}"
        )
    if not generations.is_old(action.state.progress, node):
        return "The cluster had more new nodes than it needs."
    return "A rollback replaces it." if action.state.goes_back else "A rollout replaces it."
