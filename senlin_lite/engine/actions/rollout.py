"""Replacing a cluster's members by nodes of another profile, and going back if that fails."""

import functools
from collections import Counter
from collections.abc import Callable, Iterable

from senlin_lite.db import actions, hooks, locks
from senlin_lite.engine import cluster_status, generations, journal, machine, planners
from senlin_lite.engine.actions import drain, probation, reclaim, replacing
from senlin_lite.engine.steps import Next, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability, planner
from senlin_lite.model.availability import Phase
from senlin_lite.model.errors import BadRequest, Conflict, Forbidden, printable, some
from senlin_lite.model.health import LAST_AILMENT
from senlin_lite.model.planner import Goal, Member
from senlin_lite.model.records import Action, Node, Profile, new_id
from senlin_lite.model.rollout import (
    OnFailure,
    Pause,
    PauseCause,
    Progress,
    Terms,
    direction,
    failure_of,
    note_failures,
    run_clock,
    unforgiven,
)
from senlin_lite.model.status import ActionStatus, ClusterStatus, Kind, NodeStatus

REFUSED_SECONDS = 5  # after a policy, a quota or a lease has refused new nodes


def first_state(tx: Txn, profile_id: str, nodes: list[Node]) -> Progress:
    """Gives the state of a rollout to this profile that begins now."""
    cluster = tx.cluster
    others = Counter(node.profile_id for node in nodes if node.profile_id != profile_id)
    earlier = cluster.profile_id
    if earlier == profile_id and others:
        earlier = max(others, key=others.__getitem__)
    return Progress(
        profile_id=profile_id,
        first_index=cluster.next_index if profile_id == cluster.profile_id else 0,
        earlier_profile_id=earlier,
        own_from=cluster.next_index,
        spread=dict(Counter(n.placement.get("zone") or "" for n in nodes if not n.leaving)),
        turned_back="",
        ends_as=None,
        pause=None,
        checkpoints_passed=0,
        unproven=[],
        seen_to=cluster.next_index,
        works=False,
        failed=[],
        forgiven=0,
        last_failure="",
        stalled=0,
        counting_since=None,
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


def begin(tx: Txn, action: Action, progress: Progress) -> None:
    """Makes a new action the cluster's rollout."""
    replacing.begin(tx, action)
    action.state.rollout, tx.cluster.rollout_id = progress, action.id
    cluster_status.show(tx, action, ClusterStatus.UPDATING)


@step("rollout.advance")
def advance(tx: Txn, action: Action) -> Next:
    """Takes in what has happened, and makes the planner's next moves."""
    terms, progress = Terms.from_inputs(action.inputs), _progress(action)
    is_locked = replacing.is_locked(tx)  # first, since a query writes all that has changed
    run_clock(progress, tx.now, tx.outages, counting=False)
    _hear(tx, action, progress)
    if (paused := progress["pause"]) and paused["until"] and tx.now >= paused["until"]:
        resume(tx, action)
    nodes = replacing.nodes_in_order(tx)
    members = _describe(tx, action, terms, progress, nodes)
    _report(action, progress, members)

    if paused := progress["pause"]:
        return replacing.wait(tx, action, len(nodes), paused["until"])
    if failure := failure_of(terms, progress):
        return _give_up(tx, action, terms, failure)
    if is_locked:
        return replacing.wait(tx, action, len(nodes), tx.now + replacing.LOCKED_SECONDS)

    goal = goal_of(tx, terms, progress, wary=action.state.replacement_failed)
    plan = replacing.plan(tx, members, goal)
    if plan.done and not action.state.awaited:
        return _arrive(tx, action, terms, members)
    if plan.create and (survey := replacing.survey_first(tx, action)):
        run_clock(progress, tx.now, tx.outages, counting=True)
        return [*survey, advance()]
    # While a node waits to be asked again, the clock runs whatever the others do.
    counting = bool(plan.wake_at) or not (plan.drain or _waits_on_hooks(tx, nodes))
    beside = replacing.neighbours(tx, members, goal, plan)
    refused = plan.create and not _make(tx, action, plan.create, beside)
    untried = not progress["works"] and replacing.goes_first(members, goal, plan)
    replacing.remove(
        tx,
        action,
        plan.drain,
        functools.partial(_because, progress),
        outdated=functools.partial(generations.is_old, progress),
        successor=progress["profile_id"] if untried else None,
    )
    _begin_probations(tx, action, terms, nodes)

    _report(action, progress, members, plan.drain, 0 if refused else plan.create)
    run_clock(progress, tx.now, tx.outages, counting=counting)
    left = terms.progress_timeout - progress["stalled"]
    timeout = machine.after_uptime(tx, left) if counting else None
    retry = tx.now + REFUSED_SECONDS if refused else tx.now if plan.partial else None
    return replacing.wait(tx, action, len(nodes), plan.wake_at, timeout, retry)


def pause(
    tx: Txn, action: Action, cause: PauseCause, reason: str, seconds: int | None = None
) -> None:
    """Stops making and draining nodes. What has begun goes on."""
    until = None if seconds is None else tx.now + seconds
    paused = Pause(reason=reason, since=tx.now, until=until, cause=cause)
    _progress(action)["pause"] = paused


def resume(tx: Txn, action: Action) -> None:
    """Ends a pause, with a fresh allowance of failures and of time."""
    progress = _progress(action)
    if (paused := progress["pause"]) and paused["cause"] == "checkpoint":
        progress["checkpoints_passed"] += 1
    if unforgiven(progress) > Terms.from_inputs(action.inputs).max_failures:
        progress["forgiven"] = len(progress["failed"])
    progress["pause"], progress["stalled"] = None, 0


def turn_back(tx: Txn, action: Action, why: str, ends_as: ActionStatus) -> None:
    """Aims the rollout at the earlier profile, and takes back what still drains."""
    progress = _progress(action)
    _hear(tx, action, progress)
    awaited = dict(action.state.awaited or {})
    for child in actions.open_children(tx.db, action.id):
        if child.action == Kind.NODE_CHECK:
            machine.cancel(tx, child, "The rollout is being rolled back.")
        elif reclaim.can_be_told(child) and generations.is_old(progress, tx.node(child)):
            drain.keep(tx, child, "was cancelled by a rollback")
            awaited.pop(child.id, None)
    action.state.awaited = awaited
    del action.state.spared, action.state.ask_again, action.state.replacement_failed
    earlier = locks.lock(tx.db, Profile, progress["earlier_profile_id"])
    if not earlier or earlier.id == progress["profile_id"]:
        why += " There is no earlier profile, so the nodes that it has replaced stay as they are."
    else:
        progress["profile_id"] = earlier.id
    progress["first_index"] = 0
    progress["turned_back"], progress["ends_as"], progress["pause"] = why, ends_as, None
    progress["checkpoints_passed"] = len(Terms.from_inputs(action.inputs).checkpoints)
    progress["forgiven"], progress["stalled"] = len(progress["failed"]), 0


def _progress(action: Action) -> Progress:
    assert action.state.rollout
    return action.state.rollout


def _hear(tx: Txn, action: Action, progress: Progress) -> None:
    news = replacing.hear(tx, action, lambda _times: replacing.ASK_AGAIN_SECONDS)
    if news.succeeded or news.spared:
        progress["stalled"] = 0
    proven = {each.target for each in news.succeeded if each.action == Kind.NODE_CHECK}
    progress["unproven"] = [key for key in progress["unproven"] if key not in proven]
    action.state.spared = [*(action.state.spared or ()), *news.spared]
    failed = [child for child, attempt in news.failed if attempt == direction(progress)]
    last = Kind.NODE_CHECK if Terms.from_inputs(action.inputs).min_ready else Kind.NODE_CREATE
    if failed or any(each.action == last for each in news.succeeded):
        action.state.replacement_failed = bool(failed)
    failed += news.without_successor
    note_failures(progress, {child.target: child.status_reason for child in failed})


def _describe(
    tx: Txn, action: Action, terms: Terms, progress: Progress, nodes: list[Node]
) -> list[Member]:
    """Describes the nodes to the planner, and notes which are on probation or have failed."""
    own_from = progress["own_from"]
    if progress["turned_back"]:  # of equals, its own nodes go first
        nodes.sort(key=lambda node: node.index < own_from)
    spared = set(action.state.spared or ())
    is_old = functools.partial(generations.is_old, progress)
    members = replacing.describe(action, nodes, is_old, spared)
    waiting, unproven, failed = set(progress["unproven"]), [], []
    for at, (node, member) in enumerate(zip(nodes, members, strict=True)):
        if node.index >= own_from and not member.outdated:
            if (
                member.phase in planner.UNHEALTHY and not member.spared
            ) or LAST_AILMENT in node.data:
                failed.append(node.id)
            if terms.min_ready and node.index >= progress["seen_to"]:
                waiting.add(node.id)
        if node.id in waiting:
            unproven.append(node.id)
            if member.phase is Phase.AVAILABLE:
                members[at] = member._replace(phase=Phase.AILING if member.outdated else Phase.BUSY)
        elif member.phase is Phase.AVAILABLE and not member.outdated:
            progress["works"] = True
    progress["unproven"] = unproven
    progress["seen_to"] = max([progress["seen_to"], *(node.index + 1 for node in nodes)])
    found = tx.db.get_many(Node, set(failed).difference(progress["failed"])).values()
    note_failures(progress, {n.id: n.data.get(LAST_AILMENT, n.status_reason) for n in found})
    return members


def _report(
    action: Action,
    progress: Progress,
    members: list[Member],
    draining: Iterable[str] = (),
    made: int = 0,
) -> None:
    going = {*draining, *[each.id for each in members if each.phase in planner.GOING]}
    staying = [each for each in members if each.id not in going]
    old = [each for each in staying if each.outdated]
    action.outputs["progress"] = counts = {
        "old": len(old),
        "new": len(staying) - len(old) + made,
        "available": [each.phase for each in staying].count(Phase.AVAILABLE),
        "draining": len(going),
        "failed": len(progress["failed"]),
    }
    action.outputs["nodes_skipped"] = [each.id for each in old if each.spared]
    why_back = progress["turned_back"]
    doing = f"Rolling back: {why_back}" if why_back else "Rolling out."
    action.outputs.pop("needs_resuming", None)
    if paused := progress["pause"]:
        doing = f"Paused: {paused['reason']}"
        if not paused["until"]:
            action.outputs["needs_resuming"] = paused["cause"]
    action.status_reason = f"{doing} Nodes: {', '.join(f'{n} {k}' for k, n in counts.items())}."


def _waits_on_hooks(tx: Txn, nodes: list[Node]) -> bool:
    """Tells whether a node waits for its hook, its turn or the end of its grace period."""
    if not (busy := [node for node in nodes if node.action_id]):
        return False
    draining = any(node.leaving and node.status != NodeStatus.DELETING for node in busy)
    return draining or bool(hooks.waiting_in(tx.db, tx.cluster.id, limit=1))


def _give_up(tx: Txn, action: Action, terms: Terms, failure: str) -> Next:
    progress = _progress(action)
    if terms.on_failure == OnFailure.PAUSE:
        journal.warn(tx, action, f"The rollout is paused. {failure}")
        pause(tx, action, "failure", failure)
    elif progress["turned_back"]:
        machine.fail(
            tx, action, f"{progress['turned_back']} The rollback has failed too. {failure}"
        )
        return None
    else:
        journal.warn(tx, action, f"The rollout is being rolled back. {failure}")
        turn_back(tx, action, failure, ActionStatus.FAILED)
        return replacing.wait(tx, action, 0, tx.now)  # for the nodes that it has taken back
    return [advance()]


def _arrive(tx: Txn, action: Action, terms: Terms, members: list[Member]) -> Next:
    """Pauses at a checkpoint, or ends the rollout."""
    progress, cluster = _progress(action), tx.cluster
    if ahead := terms.checkpoints[progress["checkpoints_passed"] :]:
        reason = f"It has reached its checkpoint at {ahead[0]}%."
        pause(tx, action, "checkpoint", reason, terms.checkpoint_delay)
        return [advance()]
    if skipped := action.outputs["nodes_skipped"]:
        action.state.remark = f"These are protected or asked to stay: {some(skipped)}."
    if stuck := [each.id for each in members if each.phase is Phase.RELEASED]:
        action.state.remark += f" These could not be deleted: {some(stuck)}."
    if progress["ends_as"]:
        reason = f"Rolled back. {progress['turned_back']} {action.state.remark}".strip()
        action.outputs["rolled_back"] = True
        machine.judge(action, ActionStatus(progress["ends_as"]), reason)
    else:
        if (earlier := progress["earlier_profile_id"]) != progress["profile_id"]:
            cluster.last_rollout = action.inputs | {"previous_profile_id": earlier}
        cluster.profile_id, cluster.updated_at = progress["profile_id"], tx.now
        if stuck:
            reason = f"The new nodes are in service. {action.state.remark.strip()}"
            machine.judge(action, ActionStatus.FAILED, reason)
    return [replacing.close()]


def _make(tx: Txn, action: Action, count: int, beside: Callable[[], list[Node]]) -> bool:
    """Creates new nodes, and tells whether that was allowed."""
    progress = _progress(action)
    try:
        places = replacing.place(tx, action, progress["profile_id"], count, beside)
    except (BadRequest, Conflict, Forbidden) as refusal:
        note_failures(progress, {new_id(): printable(refusal)})
        return False
    replacing.make(tx, action, places, progress["profile_id"], direction(progress))
    return True


def _begin_probations(tx: Txn, action: Action, terms: Terms, nodes: list[Node]) -> None:
    progress = _progress(action)
    if not (unproven := set(progress["unproven"])):
        return
    new = (n for n in nodes if n.id in unproven and not generations.is_old(progress, n))
    idle = [node for node in new if availability.serves(node) and not node.action_id]
    first = probation.look(seconds=terms.min_ready)
    found = tx.db.get_many(Node, [node.id for node in idle]).values()
    started = [machine.spawn(tx, action, Kind.NODE_CHECK, n, [first]) for n in found if n.settled]
    for child in started:
        machine.add_cleanups(child, probation.condemn())
    planners.adopt(action, started, direction(progress))


def _because(progress: Progress, node: Node) -> str:
    if node.released:
        return "Its removal had failed."
    if node.status not in (NodeStatus.ACTIVE, NodeStatus.CREATING):
        return (
            f"It was {node.status}, and a rollout replaces such nodes first. {node.status_reason}"
        )
    if not generations.is_old(progress, node):
        return "The cluster had more new nodes than it needs."
    return "A rollback replaces it." if progress["turned_back"] else "A rollout replaces it."
