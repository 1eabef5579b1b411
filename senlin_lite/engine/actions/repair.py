"""Keeping a cluster at its ``desired_capacity`` unasked, on the capacity policy's terms."""

import math
from collections.abc import Callable

from senlin_lite.db import actions, lookup
from senlin_lite.engine import cluster_status, generations, journal, machine
from senlin_lite.engine.actions import replacing
from senlin_lite.engine.steps import Next, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability, planner, repair, suspension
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
from senlin_lite.model.status import Kind, NodeStatus
from senlin_lite.model.suspension import Process
from senlin_lite.model.times import iso

# In the binding's data: until when each node that has answered ABANDON is left alone.
SPARED = "spared_until"
AILING_SHARE = 4  # one in so many nodes may be removed as unhealthy before any is replaced
MOST_NOTES = 5
RECENT_FAILURES = 100


def consider(tx: Txn) -> None:
    """Starts a repair of the locked cluster, if it needs one and has none."""
    cluster, found = tx.cluster, _policy(tx)
    if not found or cluster.repair_id or _yields_to_rollout(tx):
        return
    binding, terms = found
    owner = Caller(user=cluster.user, project=cluster.project)
    nodes = replacing.nodes_in_order(tx)
    members = _describe(tx, None, binding, terms, nodes)
    plan = planner.plan(members, _goal(tx, members, made_any=False), tx.now)
    if not (plan.create or plan.drain):
        return
    action = machine.start(tx, owner, Kind.CLUSTER_REPAIR, cluster, [_advance()])
    action.state.reason = f"{action.state.reason} {_finding(tx, members)}"
    replacing.begin(tx, action)
    cluster.repair_id = action.id
    action.state.launching = launching = repair.first_attempt(cluster.profile_id)
    # What has just failed for somebody else would fail for us too.
    recent = actions.failed_launches(tx.db, cluster.id, tx.now - terms.backoff, RECENT_FAILURES)
    for child in recent:
        if not launching["attempt"] and child.state.launch_profile_id == cluster.profile_id:
            _note_failure(tx, action, terms, child.status_reason, child.state.launch_zone)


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
    cluster, found = tx.cluster, _policy(tx)
    if not found or _yields_to_rollout(tx):
        why = "A rollout has taken its work over." if found else "Its policy is no longer in force."
        _note(action, why)
        return replacing.wind_up()
    binding, terms = found
    launching = _hear(tx, action, binding, terms)
    tx.defer(cluster_status.refresh)
    size = cluster.desired_capacity
    if held := suspension.in_force(cluster.suspension, tx.now).get(Process.CAPACITY):
        action.status_reason = "It is suspended."
        return replacing.wait(tx, action, size, held["until"])
    if replacing.is_locked(tx):
        return replacing.wait(tx, action, size, tx.now + replacing.LOCKED_SECONDS)

    nodes = replacing.nodes_in_order(tx)
    members = _describe(tx, action, binding, terms, nodes)
    goal = _goal(tx, members, made_any=cluster.next_index > action.state.own_from)
    plan = planner.plan(members, goal, tx.now)
    if plan.done and not action.state.awaited and not any(node.released for node in nodes):
        return [replacing.close()]
    backs_off = tx.now < launching["not_before"]
    creates = plan.create and not backs_off
    if creates and (survey := replacing.survey_first(tx, action)):
        return [*survey, _advance()]
    replacing.remove(tx, action, plan.drain, lambda node: _because(tx, terms, node))
    beside = replacing.neighbours(tx, members, goal, plan)
    if creates and not _make(tx, action, terms, plan.create, beside):
        return [_advance()]
    action.status_reason = "Waiting for its nodes."
    if backs_off:
        action.status_reason = (
            f"No node is made until {iso(launching['not_before'])}. {launching['last_failure']}"
        )
    retry = launching["not_before"] if backs_off else None
    return replacing.wait(
        tx, action, len(nodes), plan.wake_at, retry, _next_renewal(tx, terms, nodes)
    )


def _policy(tx: Txn) -> tuple[Binding, CapacityTerms] | None:
    deciding = (each for each in tx.enabled if each.plugin.implements("capacity_terms"))
    offers = ((each.binding, each.plugin.capacity_terms()) for each in deciding)
    return next(((binding, terms) for binding, terms in offers if terms), None)


def _yields_to_rollout(tx: Txn) -> bool:
    """Tells whether a rollout runs, which replaces broken and missing nodes by itself."""
    found = generations.open_rollout(tx)
    return bool(tx.cluster.rollout_id) and not (found and found[1]["pause"])


def _launching(action: Action) -> Launching:
    assert action.state.launching
    return action.state.launching


def _hear(tx: Txn, action: Action, binding: Binding, terms: CapacityTerms) -> Launching:
    news = replacing.hear(tx, action, lambda times: terms.pause(times, tx.rng))
    if news.spared:
        spared = {k: until for k, until in binding.data.get(SPARED, {}).items() if until > tx.now}
        binding.data[SPARED] = spared | dict.fromkeys(news.spared, tx.now + terms.max_backoff)
        action.state.spared = sorted({*(action.state.spared or ()), *news.spared})
    launching = _launching(action)
    if launching["profile_id"] != tx.cluster.profile_id:
        fresh = repair.first_attempt(tx.cluster.profile_id, launching["attempt"] + 1)
        action.state.launching = launching = fresh
    launched = any(each.action == Kind.NODE_CREATE for each in news.succeeded)
    if launched and not news.failed and tx.now >= launching["not_before"]:
        launching["failures"] = 0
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
    repair.note_failure(_launching(action), terms, shortage, zone, tx.now, tx.rng)


def _describe(
    tx: Txn, action: Action | None, binding: Binding, terms: CapacityTerms, nodes: list[Node]
) -> list[Member]:
    """Describes the nodes to the planner, and sorts them, the first to expire first."""
    nodes.sort(key=terms.expiry)
    renews = not tx.cluster.rollout_id and terms.may_renew_at(tx.now) == tx.now
    spared = {key for key, until in binding.data.get(SPARED, {}).items() if until > tx.now}
    # One repair asks a node that is only surplus once, or it might never end.
    asked = set(action.state.spared or ()) if action else set()
    spared |= {
        n.id for n in nodes if n.id in asked and availability.serves(n) and terms.expiry(n) > tx.now
    }
    own = {*(action.state.awaited or ())} if action else set()
    # Other actions' victims take no room, or a long drain would hold up every replacement.
    nodes[:] = [node for node in nodes if not node.leaving or node.action_id in own]
    return replacing.describe(action, nodes, lambda n: renews and terms.expiry(n) <= tx.now, spared)


def _goal(tx: Txn, members: list[Member], *, made_any: bool) -> Goal:
    desired = tx.cluster.desired_capacity
    renewing = any(each.outdated and not each.spared for each in members)
    # If most nodes ail, they may share a cause and still serve. Then a replacement comes first.
    ailing = sum(each.phase is Phase.AILING and not each.spared for each in members)
    wary = ailing > max(1, desired // 2)
    return Goal(
        desired=desired,
        surge=int(renewing or wary),
        ailing_at_once=0 if wary else max(1, desired // AILING_SHARE),
        most_drains=replacing.free_turns(tx),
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
    """Creates nodes in the way whose turn it is. If that is not possible, it chooses the next."""
    launching, profile_id = _launching(action), tx.cluster.profile_id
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


def _note(action: Action, remark: str) -> None:
    """Adds to what the action says when it ends."""
    notes = action.outputs.setdefault("notes", [])
    if remark not in notes:
        notes[:] = [*notes, remark][-MOST_NOTES:]
    action.state.remark = " ".join(notes)


def _finding(tx: Txn, members: list[Member]) -> str:
    staying = [each for each in members if each.phase not in planner.GOING]
    counts = {
        "missing": tx.cluster.desired_capacity - len(staying),
        "broken": sum(each.phase in planner.UNHEALTHY for each in staying),
        "too old": sum(each.outdated for each in staying),
        "not yet deleted": sum(each.phase is Phase.RELEASED for each in members),
    }
    return f"Nodes: {', '.join(f'{n} {what}' for what, n in counts.items() if n > 0)}."


def _because(tx: Txn, terms: CapacityTerms, node: Node) -> str:
    if node.released:
        return "Its removal had failed."
    if node.status != NodeStatus.ACTIVE:
        return f"It was {node.status}, and the capacity policy replaces it. {node.status_reason}"
    if terms.expiry(node) <= tx.now:
        return f"It had reached the max_node_age of {terms.max_node_age} s."
    return "The cluster had more nodes than it needs."
