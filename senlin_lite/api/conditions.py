"""Works out what keeps a cluster from being as it was asked to be, and what would help.

Nothing of this is stored, so a condition cannot outlive its cause.
"""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from senlin_lite.api.context import Request
from senlin_lite.db import actions, clusters, conditions, looks, lookup, trusts
from senlin_lite.kinds import Kind
from senlin_lite.model import availability, checks, turnover
from senlin_lite.model.errors import InvalidSpec, MultipleChoices, ServiceUnavailable, some
from senlin_lite.model.records import NO_LIMIT, Action, Caller, Cluster, Node, Profile
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.stateful import STATE_HELD
from senlin_lite.model.status import STAYING, ClusterStatus, Life, Lifecycle, NodeStatus
from senlin_lite.model.suspension import in_force

# A hook's message that is not out after so long counts as undelivered, even without an error.
SLOW_DELIVERY_SECONDS = 10
SLOW_START_SECONDS = 120  # after which a node that runs, but is not ready, is worth a condition
# While one of these is open, what a policy has half done is only under way.
POLICY_WORK = (
    Kind.CLUSTER_REPLACE_POLICY,
    Kind.CLUSTER_UPDATE_POLICY,
    Kind.CLUSTER_DETACH_POLICY,
    Kind.CLUSTER_DELETE,
)


@dataclass(frozen=True)
class Condition:
    type: str
    message: str
    since: float | None
    next_attempt_at: float | None = None  # None if nothing will happen unless somebody acts


Conditions = Iterator[Condition]


def of(request: Request, cluster: Cluster) -> list[Condition]:
    """Gives the cluster's conditions. The owner's comes first, as it can cause the others."""
    finders = (
        _plugins,
        _unfinished,
        _suspension,
        _hooks,
        _outage,
        _rollout,
        _held,
        _off_profile,
        _unready,
        _state_held,
        _repair,
        _early_leavers,
        _set_aside,
        _size,
        _at_max_size,
    )
    found = [each for find in finders for each in find(request, cluster)]
    return [*_owner(request, cluster), *found]


def _owner(request: Request, cluster: Cluster) -> Conditions:
    trust_id = trusts.get(request.db, cluster.user, cluster.project)
    if request.conf.api.auth_strategy != "keystone" or not trust_id:
        return
    request.release_db()
    with contextlib.suppress(ServiceUnavailable):  # Keystone cannot say
        if since := request.catalog.trusts.refused_since(trust_id):
            yield Condition(
                "OWNER_UNUSABLE",
                f"Keystone refuses the trust of the owner, user {cluster.user}, so alarms and "
                "health checks cannot act. Another member can take the cluster over.",
                since,
            )


def _plugins(request: Request, cluster: Cluster) -> Conditions:
    db, catalog = request.db, request.catalog
    try:
        catalog.profiles.of(db.require(Profile, cluster.profile_id))
    except InvalidSpec as cause:
        advice = "Ask the operator to install its package again."
        yield Condition("PLUGIN_MISSING", f"{cause} {advice}", None)
    watches = {each.id: each for each in conditions.troubled_watches(db, cluster.id)}
    for binding, policy in clusters.policies_of(db, cluster.id, enabled_only=True):
        try:
            plugin = catalog.policies.of(policy)
        except InvalidSpec as cause:
            advice = f"Detach policy {binding.policy_id}, or ask the operator for its package."
            yield Condition("PLUGIN_MISSING", f"{cause} {advice}", None)
            continue
        if watch := watches.get(binding.id):
            since = conditions.last_warned(db, cluster.id, watch.trouble)
            yield Condition(plugin.condition_for(watch.trouble), watch.trouble, since, watch.due_at)


def _unfinished(request: Request, cluster: Cluster) -> Conditions:
    for binding, policy in clusters.policies_of(request.db, cluster.id):
        with contextlib.suppress(InvalidSpec):  # ``_plugins`` reports that
            message = request.catalog.policies.of(policy).unfinished(binding)
            if message and not any(
                each.action in POLICY_WORK for each in actions.open_roots(request.db, cluster.id)
            ):
                yield Condition("POLICY_UNFINISHED", message, None)


def _hooks(request: Request, cluster: Cluster) -> Conditions:
    if lost := conditions.undelivered(request.db, cluster.id, time.time() - SLOW_DELIVERY_SECONDS):
        cause = lost.error or "Their target is slow, or has asked for a pause."
        yield Condition(
            "HOOK_UNDELIVERED",
            f"Waiting hooks whose message has not arrived: {lost.hooks}. {cause} Under deletion "
            "1.0 and 1.1 their nodes go at the timeout, and otherwise they wait until max_timeout. "
            "Mend the target, replace the policy, or cancel the action.",
            lost.since,
            lost.next_attempt_at,
        )


def _outage(request: Request, cluster: Cluster) -> Conditions:
    action = conditions.retrying(request.db, cluster.id)
    if action and (error := (action.state.effect or {}).get("error")):
        message = f"{action.action} (action {action.id}) waits for a service, and tries again."
        yield Condition(
            "SERVICE_UNAVAILABLE", f"{message} {error}", action.updated_at, action.work_at
        )


def _suspension(request: Request, cluster: Cluster) -> Conditions:
    grouped = defaultdict(list)
    for process, held in in_force(cluster.suspension, time.time()).items():
        grouped[held["by"], held["reason"], held["since"], held["until"]].append(process)
    for (user, reason, since, until), processes in grouped.items():
        why = f", because: {reason.removesuffix('.')}" if reason else ""
        message = f"User {user} has suspended {', '.join(processes)}{why}. Resume the cluster."
        yield Condition("SUSPENDED", message, since, until)


def _rollout(request: Request, cluster: Cluster) -> Conditions:
    action = request.db.get(Action, cluster.rollout_id) if cluster.rollout_id else None
    progress = action.state.rollout if action and not action.verdict else None
    if action and progress and (pause := progress["pause"]):
        message = f"The rollout (action {action.id}) is paused. {pause['reason']}"
        advice = "" if pause["until"] else " Resume it, or roll it back."
        yield Condition("ROLLOUT_PAUSED", message + advice, pause["since"], pause["until"])


def _held(request: Request, cluster: Cluster) -> Conditions:
    action = request.db.get(Action, cluster.rollout_id) if cluster.rollout_id else None
    if not action or action.verdict or not action.state.on_hold or any(_rollout(request, cluster)):
        return
    state = action.state
    if state.doubt or checks.is_blind(state.readings or {}):
        message = f"The rollout (action {action.id}) drains no old node. {state.waiting_for}"
        again = state.review_again_at or state.checks_due
        yield Condition("ROLLOUT_HELD", message, state.newest_ready_at or None, again)


def _off_profile(request: Request, cluster: Cluster) -> Conditions:
    changing = cluster.rollout_id or cluster.status in (
        ClusterStatus.UPDATING,
        ClusterStatus.DELETING,
    )
    if changing or not (others := conditions.off_profile(request.db, cluster)):
        return
    allowed = set(fallback_profile_ids(request, cluster))
    if names := [name for name, profile_id in others if profile_id not in allowed]:
        advice = "Start a rollout, or update the cluster."
        if cluster.last_rollout.get("previous_profile_id") == cluster.profile_id:
            advice = "A rollout has left them. Roll it back, or start another."
        message = f"These nodes do not have the cluster's profile: {some(names)}. {advice}"
        yield Condition("NODES_OFF_PROFILE", message, None)


def fallback_profile_ids(request: Request, cluster: Cluster) -> Iterator[str]:
    db, project = request.db, Caller(user="", project=cluster.project)
    for _, policy in clusters.policies_of(db, cluster.id, enabled_only=True):
        with contextlib.suppress(InvalidSpec):  # ``_plugins`` reports that
            terms = request.catalog.policies.of(policy).capacity_terms()
            for identity in terms.fallback_profiles if terms else ():
                with contextlib.suppress(MultipleChoices):
                    if profile := lookup.find(db, Profile, identity, project):
                        yield profile.id


def _unready(request: Request, cluster: Cluster) -> Conditions:
    unready = (n for n in clusters.unready(request.db, [cluster.id]) if n.settled)
    slow = time.time() - SLOW_START_SECONDS
    late = [n for n in unready if availability.serves(n) and availability.awaits_since(n) < slow]
    if first := min(late, key=availability.awaits_since, default=None):
        yield Condition(
            "NODE_NOT_READY",
            f"Nodes that run, but are not ready: {len(late)}, such as '{first.name}': "
            f"{availability.not_ready_because(first)}",
            availability.awaits_since(first),
        )


def _state_held(request: Request, cluster: Cluster) -> Conditions:
    for node in conditions.holding_state(request.db, cluster.id):
        if why := node.data.get(STATE_HELD):
            message = f"Node '{node.name}' waits for its volumes and addresses. {why}"
            yield Condition("STATE_HELD", message, node.updated_at)


def _repair(request: Request, cluster: Cluster) -> Conditions:
    action = request.db.get(Action, cluster.repair_id) if cluster.repair_id else None
    launching = action.state.launching if action and not action.verdict else None
    if launching and launching["failures"]:
        yield Condition(
            "LAUNCH_BACKOFF",
            f"Launches fail, so the repair waits before it tries again. Failed "
            f"tries in a row: {launching['failures']}. {launching['last_failure']}",
            launching["since"],
            launching["not_before"],
        )


def _early_leavers(request: Request, cluster: Cluster) -> Conditions:
    if (streak := cluster.early_leavers) and turnover.slows(streak, now := time.time()):
        yield Condition(
            "NODES_LEAVE_EARLY",
            "Nodes keep leaving within seconds of their start, so they are replaced ever more "
            f"slowly. Rounds in a row: {streak['rounds']}. Have a node wait for work, and leave "
            "only when it has done some.",
            streak["since"],
            max(streak["not_before"], now),
        )


def _set_aside(request: Request, cluster: Cluster) -> Conditions:
    found = conditions.idle_or_set_aside(request.db, cluster.id)
    if nodes := [node for node in found if node.settled and availability.set_aside(node)]:
        by_word = defaultdict(list)
        for node in nodes:
            by_word[_standing(node)].append(node.name)
        named = "; ".join(f"{word}: {some(names)}" for word, names in by_word.items())
        message = f"Some nodes are left alone, and count only while they run ({named})."
        yield Condition(
            "NODE_SET_ASIDE", message, min(node.updated_at or node.init_at for node in nodes)
        )


def _standing(node: Node) -> str:
    kept = "adopted" if node.irreplaceable and not node.is_protected else "protected"
    if node.set_aside == availability.PROTECTED:
        return f"{kept} and unhealthy"
    return node.set_aside or ("stopped" if node.halted else f"{kept} and off")


def _size(request: Request, cluster: Cluster) -> Conditions:
    if cluster.status == ClusterStatus.DELETING:
        return
    db, changed_at = request.db, cluster.updated_at or cluster.init_at
    groups = conditions.members(db, cluster.id)
    staying = [each for each in groups if each.lifecycle_state in STAYING]
    size = sum(each.size for each in staying)
    # A node that is being made or worked on is expected to serve soon.
    unwell = (NodeStatus.ERROR, NodeStatus.WARNING)
    broken = sum(g.size for g in staying if g.status in unwell)
    idle = sum(g.size for g in staying if g.status == NodeStatus.ACTIVE and g.life != Life.ALIVE)
    # A rollout has the bounds that it was given, until it is paused.
    rolling = cluster.rollout_id and not any(_rollout(request, cluster))
    if size - broken - idle < cluster.desired_capacity and not rolling:
        working = size - broken - idle
        message = f"It has {working} working nodes, and should have {cluster.desired_capacity}."
        if node := conditions.first_broken(db, cluster.id, Lifecycle.IN_SERVICE):
            message += f" Broken nodes: {broken}, such as '{node.name}': {node.status_reason}"
        advice = "Recover the cluster." if broken else "Resize the cluster to that size."
        if idle and not broken:
            found = conditions.idle_or_set_aside(db, cluster.id)
            names = some([each.name for each in found if each.life != Life.ALIVE])
            advice = f"These do not run: {names}. Check, start, recover or delete them."
            changed_at = max([changed_at, *(each.updated_at or 0 for each in found)])
        if cluster.repair_id:
            advice = f"A repair is at work on that, in action {cluster.repair_id}."
        yield Condition("BELOW_CAPACITY", f"{message} {advice}", node.since if node else changed_at)
    if NO_LIMIT < cluster.max_size < size and not cluster.planners:
        message = f"It has {size} nodes, and its max_size is {cluster.max_size}. Shrink it."
        yield Condition("ABOVE_MAX_SIZE", message, changed_at)
    elif cluster.status == ClusterStatus.ACTIVE and not cluster.planners:
        made = sum(each.size for each in staying if each.status != NodeStatus.INIT)
        if made > cluster.desired_capacity:
            message = (
                f"It has {made} nodes, and should have {cluster.desired_capacity}, since a surplus "
                "node has stayed. Resize it."
            )
            yield Condition("ABOVE_CAPACITY", message, changed_at)
    if node := conditions.first_broken(db, cluster.id, Lifecycle.RELEASED):
        count = sum(each.size for each in groups if each.lifecycle_state == Lifecycle.RELEASED)
        yield Condition(
            "REMOVAL_UNFINISHED",
            f"Nodes that are out of service for good, but still there: {count}, such as "
            f"'{node.name}': {node.status_reason} Delete them.",
            node.since,
        )


def _at_max_size(request: Request, cluster: Cluster) -> Conditions:
    found = looks.autoscaler(request.db, cluster.id)
    for look in looks.latest(request.db, found[0].id, 1) if found and found[0].enabled else ():
        largest = min(request.conf.max_nodes_per_cluster, Bounds.of(cluster).clamp(look["needed"]))
        if look["needed"] > largest == cluster.desired_capacity:
            advice = "Raise max_size." if largest == cluster.max_size else "Split the cluster."
            message = f"It needs {look['needed']} nodes, and may have only {largest}. {advice}"
            yield Condition("AT_MAX_SIZE", message, look["capped_since"])
