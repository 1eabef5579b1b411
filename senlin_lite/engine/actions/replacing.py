"""What a rollout and a repair share: they ask the planner, do as it says, and wait for news.

They hold no lock. Their children are the ordinary creations and removals of nodes, and the machine
wakes them whenever anything happens in their cluster.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from senlin_lite.db import actions, clusters
from senlin_lite.engine import (
    budget,
    cluster_status,
    generations,
    machine,
    planners,
    policy_checks,
    reservations,
)
from senlin_lite.engine.actions import growth, peers, policy_steps, recreation, removal
from senlin_lite.engine.steps import Next, Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import availability, planner
from senlin_lite.model.availability import Life, Phase
from senlin_lite.model.election import Criteria, Election, never
from senlin_lite.model.hook import Result
from senlin_lite.model.planner import Goal, Member, Plan
from senlin_lite.model.records import Action, Json, Node, Profile, Step
from senlin_lite.model.replacement import Reason
from senlin_lite.model.status import ActionStatus, ClusterStatus, NodeStatus

ASK_AGAIN_SECONDS = 60
LOCKED_SECONDS = 1
MAKE_NODES = (Kind.NODE_CREATE, Kind.NODE_RECREATE)
# A plan reads every node. So a large cluster is planned less often, and spends a bounded share of
# its time on that. When a whole wave has ended, only this part of the rest is kept.
SMALL_CLUSTER, SECONDS_PER_NODE, AFTER_A_WAVE = 100, 0.0002, 0.15


@dataclass
class News:
    """How the children have ended that an action had not heard of yet."""

    succeeded: list[actions.Brief] = field(default_factory=list)
    failed: list[tuple[Action, int]] = field(default_factory=list)  # creations and checks
    without_successor: list[Action] = field(default_factory=list)  # victims that had to stay
    unanswered: list[str] = field(default_factory=list)  # the nodes that stay by a timeout
    spared: list[str] = field(default_factory=list)  # the nodes that have asked to stay


def begin(tx: Txn, action: Action) -> None:
    """Prepares a new rollout or repair."""
    action.lock = None
    action.state.own_from = tx.cluster.next_index
    machine.add_cleanups(action, *wind_up())


def wind_up() -> list[Step]:
    """Gives the steps that end an action where it stands, and leave no surplus of its making."""
    return [_trim(), machine.await_children(), close()]


def hear(tx: Txn, action: Action, pause: Callable[[int], float]) -> News:
    """Takes in the children that have ended. ``pause`` times the next try of a failed removal."""
    awaited, news = dict(action.state.awaited or {}), News()
    again = dict(action.state.ask_again or {})
    ended = actions.ended(tx.db, awaited)
    news.succeeded = [each for each in ended if each.status == ActionStatus.SUCCEEDED]
    others = [each.id for each in ended if each.status != ActionStatus.SUCCEEDED]
    for child in tx.db.get_many(Action, others).values():
        times = again.get(child.target, (0, 0))[1] + 1
        takes_out = child.action in (Kind.NODE_DELETE, Kind.NODE_LEAVE, Kind.NODE_RECREATE)
        if child.state.gave_way:
            continue
        if not takes_out or child.state.renewed:
            if child.status == ActionStatus.FAILED:
                news.failed.append((child, awaited[child.id]))
        elif not child.state.stays:
            again[child.target] = tx.now + pause(times), times
        elif child.state.hook_timed_out:
            again[child.target] = tx.now + max(ASK_AGAIN_SECONDS, pause(times)), times
            news.unanswered.append(child.target)
        elif child.verdict == ActionStatus.FAILED or child.state.turned_away or _declined(child):
            again[child.target] = tx.now + ASK_AGAIN_SECONDS, times
            if child.state.successor_in_doubt:
                news.without_successor.append(child)
        else:
            news.spared.append(child.target)
    for each in ended:
        del awaited[each.id]
    for each in news.succeeded:
        again.pop(each.target, None)
    action.state.awaited, action.state.ask_again = awaited, again
    return news


def _declined(child: Action) -> bool:
    return bool(child.hook and child.hook["result"] == Result.DECLINE)


def nodes_in_order(tx: Txn) -> list[Node]:
    """Gives outlines of the cluster's members, in the order in which they would be elected."""
    criteria = policy_checks.removal_terms(tx, skip_broken=True).criteria
    found = clusters.outlines(tx.db, tx.cluster.id, metadata=criteria == Criteria.LOWEST_COST_FIRST)
    election = Election(
        criteria,
        tx.rng,
        lambda key: tx.db.require(Profile, key).created_at or 0,
        loads=policy_checks.loads(tx),
    )
    # One that has yet to be admitted is not part of ``desired_capacity``.
    admitted = [node for node in found if node.status != NodeStatus.INIT]
    if policy_checks.state_terms(tx):
        return sorted(admitted, key=lambda node: -node.index)
    return election.order(admitted)


def describe(
    action: Action | None,
    nodes: Sequence[Node],
    outdated: Callable[[Node], bool],
    spared: Collection[str],
    *,
    unasked: bool = False,
    is_starting: Callable[[Node], bool] | None = None,
) -> list[Member]:
    """Describes the nodes to the planner.

    One that runs but is not ready ails, unless it ``is_starting``, as the action's own are.
    """
    again = (action.state.ask_again if action else None) or {}
    own_from = action.state.own_from if action else math.inf

    def phase(node: Node, old: bool) -> Phase:
        found = Phase.FAILED if has_failed(node, own_from) else availability.phase_of(node)
        if node.stateful and node.action_id and found is Phase.STARTING:
            return Phase.BUSY  # its recreation must not be planned twice
        if found is not Phase.STARTING or node.action_id:
            return found
        starts = not old and (is_starting(node) if is_starting else node.serial >= own_from)
        return found if starts else Phase.AILING

    def member(node: Node) -> Member:
        found = phase(node, old := outdated(node))
        occupied = node.protects_itself and found not in planner.UNHEALTHY
        return Member(
            node.id,
            found,
            old,
            node.id in spared or _is_set_aside(node, not occupied, asked=old and not unasked),
            again[node.id][0] if node.id in again else 0,
            "" if node.stateful else node.placement.get("zone") or "",
            occupied=occupied,
            awaits_peers=peers.are_awaited_by(node),
        )

    return [*map(member, nodes)]


def has_failed(node: Node, own_from: float) -> bool:
    """Tells whether a node that this action has made runs, but is no replacement for another."""
    if node.serial < own_from or availability.phase_of(node) is not Phase.AILING:
        return False
    rejected = node.replacement and node.replacement["reason"] == Reason.REJECTED
    # One that later work has left in WARNING may have served, so its replacement comes first.
    return bool(rejected or (node.status == NodeStatus.WARNING and not node.updated_at))


def _is_set_aside(node: Node, by_itself: bool, *, asked: bool) -> bool:
    """Tells whether the node is to be left alone. Only protection holds against a request."""
    aside = availability.set_aside(node, by_itself=by_itself)
    return bool(aside and (aside == availability.PROTECTED or not asked))


def fitted(tx: Txn, goal: Goal, members: list[Member]) -> Goal:
    """Gives the goal as it holds for the locked cluster, whose members may be stateful."""
    return planner.in_place(goal, members) if policy_checks.state_terms(tx) else goal


def plan(tx: Txn, members: list[Member], goal: Goal) -> Plan:
    """Gives the planner's next moves, as far as the budget and one batch allow."""
    goal = dataclasses.replace(
        goal, most_drains=min(goal.most_drains, budget.free_for_removals(tx))
    )
    whole, batch = planner.plan(members, fitted(tx, goal, members), tx.now), tx.context.batch
    if whole.create and (until := generations.slowed_until(tx)):
        whole = dataclasses.replace(whole, create=0, wake_at=min(until, whole.wake_at or until))
    if max(whole.create, len(whole.drain)) <= batch:
        return whole
    return Plan(min(whole.create, batch), whole.drain[:batch], False, whole.wake_at, partial=True)


def survey_first(tx: Txn, action: Action) -> list[Step]:
    """Gives the steps that must come before nodes can be placed, unless they have been taken."""
    policies = policy_checks.triggered(tx, Kind.CLUSTER_RESIZE)
    needed = action.state.surveys is None and any(p.plugin.implements("survey") for p in policies)
    return [policy_steps.survey(kind=Kind.CLUSTER_RESIZE)] if needed else []


def neighbours(tx: Txn, members: list[Member], goal: Goal, plan: Plan) -> Callable[[], list[Node]]:
    """Gives a function that finds the nodes to place new ones beside, should a policy ask."""

    def find() -> list[Node]:
        chosen = planner.neighbours(members, goal, plan)
        return [node for node in clusters.members(tx.db, tx.cluster.id) if node.id in chosen]

    return find


def place(
    tx: Txn,
    action: Action,
    profile_id: str,
    count: int,
    beside: Callable[[], list[Node]],
    full_zones: Collection[str] = (),
) -> list[Json]:
    """Has the policies place new nodes beside others. It changes nothing if it raises."""
    data: Json = {"creation": {"count": count}}
    situation = policy_checks.situation(tx, Kind.CLUSTER_RESIZE, {}, data)
    situation.members, situation.full_zones = functools.cache(beside), full_zones
    policy_checks.before(tx, situation, action.state)
    limit = action.state.node_limit
    growth.check_quota(tx, count, None if limit is False else limit, reclaims=False)
    reservations.admit(tx, dataclasses.replace(tx.cluster, profile_id=profile_id))
    growth.building(tx, action.user)  # a launch hook needs somebody to send it
    return growth.placements(data, count, [])


def make(tx: Txn, action: Action, places: list[Json], profile_id: str, attempt: int = 0) -> None:
    """Creates a node of this profile in each place."""
    planners.adopt(
        action, growth.make(tx, action, [(profile_id, each) for each in places]), attempt
    )


def remove(
    tx: Txn,
    action: Action,
    node_ids: list[str],
    because: removal.Because,
    *,
    outdated: Callable[[Node], bool] = never,
    successor: str | None = None,
    remake: Callable[[Node], str] | None = None,
    attempt: int = 0,
) -> None:
    """Removes a batch of nodes, and leaves ``desired_capacity`` as it is.

    ``successor`` is the profile of their replacements, if those are yet to be made. A stateful node
    is recreated instead, from the profile that ``remake`` gives.
    """
    if not node_ids:
        return
    terms, nodes = policy_checks.removal_terms(tx), [*tx.db.get_many(Node, node_ids).values()]
    suspects = {node.id for node in nodes if _is_suspect(node, outdated(node))}
    if remake and (stay := [(n, remake(n)) for n in nodes if n.stateful and not n.released]):
        recreation.begin(tx, action, stay, because, suspects, attempt)
    nodes = [node for node in nodes if node.released or not node.stateful]
    manner = removal.Manner(suspects=suspects, successor=successor)
    # Nobody wants to keep what never worked, or has been given up.
    useless = [node for node in nodes if node.released or not node.created_at]
    others = [node for node in nodes if node.created_at and not node.released]
    for victims, how in (useless, dataclasses.replace(terms, destroy=True)), (others, terms):
        if victims:
            removal.begin(tx, action, victims, how, because, manner)


def _is_suspect(node: Node, outdated: bool) -> bool:
    """Tells whether the planner has chosen a node because of what is stored about its health."""
    if node.released or not node.created_at:
        return False
    if node.replacement and node.replacement["reason"] != Reason.ILLNESS:
        return False
    return node.life == Life.DEAD or (node.status == NodeStatus.ERROR and not outdated)


def goes_first(members: list[Member], goal: Goal, planned: Plan) -> bool:
    """Tells whether the plan takes living nodes away before their replacements are there."""
    drained, living = set(planned.drain), (Phase.AVAILABLE, Phase.AILING, Phase.BUSY)
    return sum(m.phase in living and m.id not in drained for m in members) < goal.desired


def wait(tx: Txn, action: Action, size: int, *moments: float | None) -> Wait:
    """Waits for news of a cluster of this size, or for the first of the moments."""
    del action.state.surveys, action.state.reviewed, action.state.way_back_checked
    rest = size * SECONDS_PER_NODE if size > SMALL_CLUSTER else 0
    action.state.replan_at = tx.now + rest
    action.state.replan_after_wave_at = tx.now + rest * AFTER_A_WAVE
    return Wait(min((each for each in moments if each), default=None), again=True)


def is_locked(tx: Txn) -> bool:
    """Tells whether another action has the cluster, and may be changing its size."""
    return bool(actions.lock_holder(tx.db, tx.cluster.id))


@step("replacing.trim")
def _trim(tx: Txn, action: Action) -> Next:
    """Removes an unfinished action's surplus: unhealthy nodes, and then those that it made."""
    action.outputs.pop("needs_resuming", None)
    taken_over = tx.cluster.rollout_id not in (None, action.id) or action.state.superseded
    if taken_over or tx.cluster.status == ClusterStatus.DELETING:
        return None
    news = hear(tx, action, lambda _times: ASK_AGAIN_SECONDS)
    # Before it has asked any, those that stay do so only because the action was cancelled.
    refused = news.spared if action.state.trimming else []
    action.state.spared = spared = [*(action.state.spared or ()), *refused]
    if action.state.awaited or is_locked(tx):
        return wait(tx, action, tx.cluster.desired_capacity, tx.now + LOCKED_SECONDS)
    if policy_checks.state_terms(tx):  # it has made no surplus
        return None
    nodes, own_from = nodes_in_order(tx), action.state.own_from
    nodes = [node for node in nodes if node.serial >= own_from or not node.released]
    earlier = [node for node in nodes if node.serial < own_from]
    healthy = [node.id for node in earlier if availability.phase_of(node) not in planner.UNHEALTHY]
    left_alone = {*spared, *(action.state.ask_again or ()), *healthy}
    members = describe(action, nodes, never, left_alone)
    # The nodes that other work has taken out of service would be out without the surplus too.
    busy = [each for each in members if each.phase is Phase.BUSY]
    goal = Goal(
        desired=tx.cluster.desired_capacity, most_new=0, unavailable=len(busy), ailing_at_once=1
    )
    surplus = [k for k in planner.plan(members, goal, tx.now).drain if k not in left_alone]
    if surplus := surplus[: tx.context.batch]:
        action.state.trimming = True
        remove(tx, action, surplus, "An unfinished replacement has left a node too many.")
        return wait(tx, action, len(nodes))
    too_many = sum(each.phase not in planner.GOING for each in members) > goal.desired
    return wait(tx, action, len(nodes)) if too_many and any(not m.spared for m in busy) else None


@step("replacing.close")
def close(tx: Txn, action: Action) -> None:
    """Ends the rollout or repair."""
    cluster = tx.cluster
    if cluster.rollout_id == action.id:
        cluster.rollout_id = None
    if cluster.repair_id == action.id:
        cluster.repair_id = None
    del action.state.awaited, action.state.ask_again
    action.outputs.pop("needs_resuming", None)
    tx.defer(cluster_status.refresh)
