"""The loop that serves the nodes' replacement requests, and that makes the nodes that are missing.

A policy's poll files a request on a node: see ``model/replacement.py``. Whatever its reason, the
new node comes first, and the old one then passes the gate. Only under a capacity policy does the
loop also fill empty places, and replace nodes by age. It fills the place of a node that has left by
itself under any policy, or none: see ``departure.py``.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

from senlin_lite.db import actions, clusters, lookup
from senlin_lite.engine import (
    capacity,
    cluster_status,
    generations,
    journal,
    machine,
    planners,
    policy_checks,
)
from senlin_lite.engine.actions import replacing, stateful
from senlin_lite.engine.steps import Next, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability, planner, repair, replacement, suspension
from senlin_lite.model.action_state import ActionState
from senlin_lite.model.availability import Phase
from senlin_lite.model.errors import (
    ActionFailed,
    BadRequest,
    Conflict,
    Forbidden,
    OverQuota,
    printable,
)
from senlin_lite.model.planner import Goal, Member
from senlin_lite.model.records import Action, Binding, Caller, Node, Profile
from senlin_lite.model.repair import CapacityTerms, Launching, Shortage
from senlin_lite.model.replacement import Reason, Replacement
from senlin_lite.model.shares import at_once
from senlin_lite.model.status import ClusterStatus, Life, NodeStatus
from senlin_lite.model.suspension import Process
from senlin_lite.model.times import iso

# In the binding's data: until when each node that has answered ABANDON is left alone.
SPARED = "spared_until"
MOST_NOTES = 5
RECENT_FAILURES = 100
_OUTDATING = (Reason.AGE, Reason.HOST, Reason.DEPARTURE)


class Mandate(NamedTuple):
    """The policy for which a repair works."""

    binding: Binding | None  # None if it only replaces the nodes that have left by themselves
    terms: CapacityTerms
    keeps_whole: bool  # it is a capacity policy


NO_POLICY = Mandate(None, CapacityTerms(), keeps_whole=False)


def consider(tx: Txn, asking: Binding) -> None:
    """Starts a repair of the locked cluster if it needs one, or else wakes the one that it has."""
    cluster = tx.cluster
    if cluster.repair_id:
        state = tx.db.require(Action, cluster.repair_id).state
        if state.serves_departures:
            state.asked_by = asking.id
        planners.wake(tx, cluster.repair_id)
        return
    found = _policy(tx, asking.id)
    if not found or _yields_to_rollout(tx) or cluster.status == ClusterStatus.DELETING:
        return
    terms, nodes = found.terms, replacing.nodes_in_order(tx)
    vacant = 0 if found.keeps_whole else max(0, cluster.desired_capacity - capacity.counted(nodes))
    members = _describe(tx, None, found, nodes)
    plan = replacing.plan(tx, members, _goal(tx, None, members, cluster.desired_capacity - vacant))
    if not (plan.create or plan.drain):
        return
    action = _start(tx, terms, vacant)
    action.state.reason = (
        f"{action.state.reason} {_finding(nodes, members, cluster.desired_capacity - vacant)}"
    )
    action.state.asked_by = asking.id


def serve_departures(tx: Txn) -> Action:
    """Gives the repair that is to replace a node which leaves. It starts one if need be."""
    cluster = tx.cluster
    action = earlier = tx.db.get(Action, cluster.repair_id) if cluster.repair_id else None
    if not action or all(each["name"] != _advance.name for each in action.plan):  # it is ending
        found = _policy(tx, None) or NO_POLICY
        vacant = 0 if found.keeps_whole else _vacant(tx, earlier)
        tx.asked_by = "A node that has left by itself"
        action = _start(tx, found.terms, vacant)
        tx.asked_by = None
        if earlier:
            earlier.state.superseded, action.state.own_from = True, earlier.state.own_from
            planners.wake(tx, earlier.id)
    action.state.serves_departures = True
    action.outputs["departures"] = action.outputs.get("departures", 0) + 1
    planners.tell(tx)
    return action


def _vacant(tx: Txn, earlier: Action | None) -> int:
    """Counts the places that were empty before any node had left."""
    empty = max(0, tx.cluster.desired_capacity - clusters.count_admitted(tx.db, tx.cluster.id))
    return min(empty, earlier.state.vacant) if earlier else empty


def _start(tx: Txn, terms: CapacityTerms, vacant: int) -> Action:
    cluster = tx.cluster
    action = machine.start(tx, Caller.of(cluster), Kind.CLUSTER_REPAIR, cluster, [_advance()])
    action.state.vacant = vacant
    replacing.begin(tx, action)
    cluster.repair_id = action.id
    action.state.launching = launching = repair.first_attempt(cluster.profile_id)
    # What has just failed for somebody else would fail for us too.
    recent = actions.failed_launches(tx.db, cluster.id, tx.now - terms.backoff, RECENT_FAILURES)
    for child in recent:
        if not launching["attempt"] and child.state.launch_profile_id == cluster.profile_id:
            _note_failure(tx, action, terms, child.status_reason, child.state.launch_zone)
    return action


def find_fallback(tx: Txn, identity: str) -> Profile:
    """Gives one of the ``fallback_profiles``, or raises ``BadRequest`` if it is of no use."""
    cluster = tx.cluster
    profile = lookup.find(tx.db, Profile, identity, Caller(user="", project=cluster.project))
    if not profile:
        raise ActionFailed(f"The fallback profile {identity!r:.80} could not be found.")
    if profile.type != tx.profile_type(cluster):
        raise ActionFailed(
            f"The fallback profile '{profile.name}' is of type {profile.type}, and the cluster of "
            f"{tx.profile_type(cluster)}."
        )
    return profile


@step("repair.advance")
def _advance(tx: Txn, action: Action) -> Next:
    """Takes in what has happened, and makes the planner's next moves."""
    cluster, found = tx.cluster, _policy(tx, action.state.asked_by)
    action.state.unasked = True
    found = found or (NO_POLICY if action.state.serves_departures else None)
    if found and action.state.serves_departures and _yields_to_rollout(tx):
        return _await_rollout(tx, action, found)
    if not found or _yields_to_rollout(tx):
        why = "A rollout has taken its work over." if found else "Its policy is no longer in force."
        _note(action, why)
        return replacing.wind_up()
    terms, launching = found.terms, _hear(tx, action, found.binding, found.terms)
    tx.defer(cluster_status.refresh)
    size = max(0, cluster.desired_capacity - (0 if found.keeps_whole else action.state.vacant))
    process = Process.HEALTH if found.binding and not found.keeps_whole else Process.CAPACITY
    if held := suspension.in_force(cluster.suspension, tx.now).get(process):
        action.status_reason = "It is suspended."
        return replacing.wait(tx, action, size, held["until"])
    if replacing.is_locked(tx):
        return replacing.wait(tx, action, size, tx.now + replacing.LOCKED_SECONDS)

    nodes = replacing.nodes_in_order(tx)
    members = _describe(tx, action, found, nodes)
    goal = _goal(tx, action, members, size)
    plan = replacing.plan(tx, members, goal)
    if plan.done and not action.state.awaited and not any(node.released for node in nodes):
        return [replacing.close()]
    backs_off = tx.now < launching["not_before"]
    creates = plan.create and not backs_off
    if creates and (survey := replacing.survey_first(tx, action)):
        return [*survey, _advance()]
    successor = cluster.profile_id if replacing.goes_first(members, goal, plan) else None
    # To recreate a stateful node is a launch too.
    postponed = {node.id for node in nodes if backs_off and node.stateful and not node.released}
    drain = [key for key in plan.drain if key not in postponed]
    replacing.remove(
        tx,
        action,
        drain,
        lambda node: _because(tx, terms, node),
        successor=successor,
        remake=lambda node: _next_profile(tx, action, terms, node),
        attempt=launching["attempt"],
    )
    beside = replacing.neighbours(tx, members, goal, plan)
    if creates and not _make(tx, action, terms, plan.create, beside):
        return [_advance()]
    action.status_reason = "Waiting for its nodes."
    if backs_off:
        action.status_reason = (
            f"No node is made until {iso(launching['not_before'])}. {launching['last_failure']}"
        )
    retry = launching["not_before"] if backs_off else None
    if plan.partial and (creates or drain):
        retry = tx.now
    return replacing.wait(
        tx, action, len(nodes), plan.wake_at, retry, _next_renewal(tx, terms, nodes)
    )


def _await_rollout(tx: Txn, action: Action, mandate: Mandate) -> Next:
    """Leaves the empty places to the rollout, and stays for any that this leaves empty."""
    _hear(tx, action, mandate.binding, mandate.terms)
    action.state.own_from, action.state.vacant = tx.cluster.next_index, 0
    action.status_reason = "The rollout replaces the nodes that leave."
    return replacing.wait(tx, action, tx.cluster.desired_capacity)


def _policy(tx: Txn, asking_id: str | None) -> Mandate | None:
    """Gives the capacity policy's mandate, or else that of the policy which has asked."""
    for each in tx.enabled:
        if each.plugin.implements("capacity_terms") and (terms := each.plugin.capacity_terms()):
            if not policy_checks.removal_terms(tx, skip_broken=True).destroy:
                terms = dataclasses.replace(terms, max_node_age=None)  # it would orphan without end
            return Mandate(each.binding, terms, keeps_whole=True)
    asking = (each.binding for each in tx.enabled if each.binding.id == asking_id)
    return next((Mandate(each, CapacityTerms(), keeps_whole=False) for each in asking), None)


def _yields_to_rollout(tx: Txn) -> bool:
    """Tells whether a rollout runs, which replaces broken and missing nodes by itself."""
    found = generations.open_rollout(tx)
    return bool(tx.cluster.rollout_id) and not (found and found.state.progress["pause"])


def attempt_of(action: Action) -> int:
    """Gives the attempt to which a repair's next launches belong."""
    return _launching(action)["attempt"]


def _launching(action: Action) -> Launching:
    assert action.state.launching
    return action.state.launching


def _hear(tx: Txn, action: Action, binding: Binding | None, terms: CapacityTerms) -> Launching:
    news = replacing.hear(tx, action, lambda times: terms.pause(times, tx.rng))
    if news.spared and binding:
        spared = {k: until for k, until in binding.data.get(SPARED, {}).items() if until > tx.now}
        binding.data[SPARED] = spared | dict.fromkeys(news.spared, tx.now + terms.max_backoff)
    if asked := [*news.spared, *news.unanswered]:
        action.state.spared = sorted({*(action.state.spared or ()), *asked})
    launching = _launching(action)
    if launching["profile_id"] != tx.cluster.profile_id:
        fresh = repair.first_attempt(tx.cluster.profile_id, launching["attempt"] + 1)
        action.state.launching = launching = fresh
    launched = any(each.action in replacing.MAKE_NODES for each in news.succeeded)
    if launched and not news.failed and tx.now >= launching["not_before"]:
        launching["failures"] = 0
        del action.state.quota_full
    for child, attempt in news.failed:
        if attempt == launching["attempt"]:
            _note_failure(tx, action, terms, child.status_reason, child.state.launch_zone)
    return launching


def _note_failure(
    tx: Txn, action: Action, terms: CapacityTerms, failure: str, zone: str | None = None
) -> None:
    _try_next(tx, action, terms, repair.shortage_behind(failure), zone)
    if failure != _launching(action)["last_failure"]:
        journal.warn(tx, action, f"A node could not be launched. {failure}")
    _launching(action)["last_failure"] = failure


def _try_next(
    tx: Txn, action: Action, terms: CapacityTerms, shortage: Shortage | None, zone: str | None
) -> None:
    launching = _launching(action)
    repair.note_failure(launching, terms, shortage, zone, tx.now, tx.rng)
    # Only if nothing else is left to try may a node that ails make room for its replacement.
    action.state.quota_full = shortage is Shortage.QUOTA and launching["not_before"] > tx.now


def _describe(tx: Txn, action: Action | None, mandate: Mandate, nodes: list[Node]) -> list[Member]:
    """Describes the nodes to the planner, and sorts them by their requests' deadlines."""
    state = action.state if action else ActionState({})
    awaited = state.awaited or ()
    # Other actions' victims take no room, or a long drain would hold up every replacement. But a
    # stateful one has the index that its replacement needs.
    nodes[:] = [n for n in nodes if n.stateful or not n.leaving or n.action_id in awaited]
    # The gate would turn these away each time, and the repair would never end.
    nodes[:] = [n for n in nodes if not (n.released and _is_kept(n))]
    own_from = state.own_from or tx.cluster.next_index
    requests = _requests(tx, mandate, nodes, own_from)
    deadlines = {key: each["deadline"] or 0 for key, each in requests.items()}
    if not policy_checks.state_terms(tx):
        nodes.sort(key=lambda node: deadlines.get(node.id, mandate.terms.expiry(node)))
    spared_until = mandate.binding.data.get(SPARED, {}) if mandate.binding else {}
    spared = {key for key, until in spared_until.items() if until > tx.now}
    spared -= {node.id for node in nodes if node.life == Life.DEAD}
    for node in (node for node in nodes if node.id not in requests):
        # One repair asks a node that is only surplus once, or it might never end. And a status
        # alone is no reason to replace a node.
        is_unwell = availability.phase_of(node) in planner.UNHEALTHY
        if node.id in (state.spared or ()) or is_unwell or (node.awaits and node.serial < own_from):
            spared.add(node.id)
    # One that is unhealthy is to go anyway.
    outdated = {k for k, each in requests.items() if each["reason"] in _OUTDATING}
    return replacing.describe(action, nodes, lambda n: n.id in outdated, spared, unasked=True)


def _is_kept(node: Node) -> bool:
    return node.is_protected or node.halted or node.irreplaceable


def _requests(
    tx: Txn, mandate: Mandate, nodes: list[Node], own_from: int
) -> dict[str, Replacement]:
    """Gives the requests that stand, by node. Those that follow from a record are not stored."""
    terms, found = mandate.terms, {}
    renews = not tx.cluster.rollout_id and terms.may_renew_at(tx.now) == tx.now
    standing = {None, *(each.binding.id for each in tx.enabled)}
    if not mandate.binding:
        standing = set()
    elif Process.HEALTH in suspension.in_force(tx.cluster.suspension, tx.now):
        standing = {None, mandate.binding.id}
    for node in nodes:
        if node.replacement and (node.replacement["by"] in standing or node.departing):
            found[node.id] = node.replacement
        elif availability.is_unmade(node) and (mandate.keeps_whole or node.serial >= own_from):
            found[node.id] = replacement.request(Reason.ILLNESS, "")
        elif replacing.has_failed(node, own_from):
            found[node.id] = replacement.request(Reason.REJECTED, "")
        elif renews and (expiry := terms.expiry(node)) <= tx.now:
            found[node.id] = replacement.request(Reason.AGE, "", expiry)
    return found


def _goal(tx: Txn, action: Action | None, members: list[Member], desired: int) -> Goal:
    state = action.state if action else ActionState({})
    to_go = [each for each in members if not each.spared and each.phase not in planner.GOING]
    ailing = sum(each.phase is Phase.AILING for each in to_go)
    made_any = bool(action and tx.cluster.next_index > state.own_from)
    return Goal(
        desired=desired,
        surge=min(ailing, at_once(desired)) or int(any(each.outdated for each in to_go)),
        ailing_at_once=int(state.quota_full),
        released_take_room=False,
        trims=made_any and not tx.cluster.rollout_id,  # else the surplus is not of its making
    )


def _next_renewal(tx: Txn, terms: CapacityTerms, nodes: list[Node]) -> float | None:
    first = min(map(terms.expiry, nodes), default=math.inf)
    if (moment := terms.may_renew_at(max(first, tx.now))) <= tx.now:
        moment = min((at for at in map(terms.expiry, nodes) if at > tx.now), default=math.inf)
    return None if moment == math.inf else moment


def _make(
    tx: Txn,
    action: Action,
    terms: CapacityTerms,
    count: int,
    beside: Callable[[], list[Node]],
) -> bool:
    """Creates nodes with the current fallback profile and zones, or else chooses the next."""
    launching, profile_id = _launching(action), tx.cluster.profile_id
    if action.state.serves_departures:  # a paused rollout keeps its share of new nodes
        wanted = generations.profiles_for_growth(tx, count)
        profile_id, count = wanted[0], wanted.count(wanted[0])
    if names := terms.fallback_profiles[launching["fallback"] - 1 : launching["fallback"]]:
        try:
            profile = find_fallback(tx, names[0])
        except BadRequest as lack:
            journal.warn(tx, action, printable(lack))
            _try_next(tx, action, terms, Shortage.HOSTS, None)
            return False
        profile_id = profile.id
    full = launching["full_zones"]
    try:
        places = replacing.place(tx, action, profile_id, count, beside, full)
    except (BadRequest, Conflict, Forbidden) as refusal:
        if not full or isinstance(refusal, OverQuota):  # no other profile gets round our own quota
            _try_next(tx, action, terms, None, None)
            launching["last_failure"] = printable(refusal)
            action.state.quota_full = isinstance(refusal, OverQuota)
            return False
        places = []
    if full and not (places and all(each.get("zone") not in (None, *full) for each in places)):
        _try_next(tx, action, terms, Shortage.HOSTS, None)  # no other zone is allowed
        return False
    replacing.make(tx, action, places, profile_id, launching["attempt"])
    if names or full:
        way = f"the profile '{profile.name}'" if names else "other zones"
        _note(
            action, f"It fell back to {way}, since there was no room. {launching['last_failure']}"
        )
    return True


def _next_profile(tx: Txn, action: Action, terms: CapacityTerms, node: Node) -> str:
    """Gives the profile from which a stateful node is recreated."""
    if stateful.keeps_profile(tx, node):
        return node.profile_id
    fallback = _launching(action)["fallback"]
    for name in terms.fallback_profiles[fallback - 1 : fallback]:
        with contextlib.suppress(BadRequest):  # ``_make`` reports that
            stateful.check_profile(tx, profile_id := find_fallback(tx, name).id, [node])
            return profile_id
    return tx.cluster.profile_id


def _note(action: Action, remark: str) -> None:
    """Adds to what the action says when it ends."""
    notes = action.outputs.setdefault("notes", [])
    if remark not in notes:
        notes[:] = [*notes, remark][-MOST_NOTES:]
    action.state.remark = " ".join(notes)


def _finding(nodes: list[Node], members: list[Member], desired: int) -> str:
    staying = [each for each in members if each.phase not in planner.GOING]
    on_host = {n.id for n in nodes if n.replacement and n.replacement["reason"] == Reason.HOST}
    counts = {
        "missing": desired - len(staying),
        "broken": sum(each.phase in planner.UNHEALTHY and not each.spared for each in staying),
        "too old": sum(each.outdated and each.id not in on_host for each in staying),
        "on a disabled host": len(on_host),
        "not yet deleted": sum(each.phase is Phase.RELEASED for each in members),
    }
    return f"Nodes: {', '.join(f'{n} {what}' for what, n in counts.items() if n > 0)}."


def _because(tx: Txn, terms: CapacityTerms, node: Node) -> str:
    if node.released:
        return "Its removal had failed."
    if node.replacement and node.replacement["reason"] in (Reason.HOST, Reason.DEPARTURE):
        return node.replacement["because"]
    if node.status != NodeStatus.ACTIVE:
        return f"It was {node.status}, and the capacity policy replaces it. {node.status_reason}"
    if terms.expiry(node) <= tx.now:
        return f"It had reached the max_node_age of {terms.max_node_age} s."
    return "The cluster had more nodes than it needs."
