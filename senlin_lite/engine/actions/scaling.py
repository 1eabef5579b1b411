"""Changing a cluster's size: work out by how much, ask the policies, then grow or shrink."""

import copy
import dataclasses

from senlin_lite.db import clusters
from senlin_lite.engine import (
    capacity,
    cluster_status,
    machine,
    planners,
    policy_checks,
    reasons,
    reservations,
)
from senlin_lite.engine.actions import children, growth, peers, policy_steps, removal
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.action_state import ActionState
from senlin_lite.model.errors import ActionFailed, some
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.situation import RemovalTerms, Situation
from senlin_lite.model.sizing import Adjustment, Bounds, Resize, check_ceiling
from senlin_lite.model.status import ClusterStatus, Lifecycle

NAMED = "It was named in the request."


def plan(kind: Kind, request: Json) -> list[Step]:
    """Gives the steps of a scaling. ``request`` has a ``count``, a resize, or ``candidates``."""
    return [policy_steps.survey(kind=kind), scale(kind=kind, request=request)]


def decide(tx: Txn, kind: str, request: Json, data: Json, state: ActionState) -> Situation:
    """Fills in ``data.creation`` or ``data.deletion``, or neither. It changes nothing else."""
    bounds, ceiling = Bounds.of(tx.cluster), tx.conf.max_nodes_per_cluster
    shrinks = _shrinks(tx, kind, request)
    situation = policy_checks.situation(tx, kind, request, data, with_released=shrinks)
    situation.unasked = state.unasked
    if "candidates" in request:
        data["deletion"] = {
            "count": len(request["candidates"]),
            "candidates": request["candidates"],
        }
        if "destroy" in request:  # no policy overrules this
            data["deletion"]["destroy_after_deletion"] = request["destroy"]
    elif kind == Kind.CLUSTER_RESIZE:
        resize = Resize.from_inputs(request)
        target = resize.target(tx.cluster, situation.size, ceiling)
        exact = resize.adjustment_type == Adjustment.EXACT_CAPACITY
        if exact and not tx.cluster.rollout_id and target > situation.size - situation.vacant:
            # It fills the empty places itself, since the capacity policy may be held up.
            situation.size, situation.vacant = situation.size - situation.vacant, 0
        if change := target - situation.size:
            data["creation" if change > 0 else "deletion"] = {"count": abs(change)}
        bounds, situation.best_effort = resize.bounds(bounds), not resize.strict
    else:
        direction = "creation" if kind == Kind.CLUSTER_SCALE_OUT else "deletion"
        data[direction] = {"count": request.get("count", 1)}

    policy_checks.before(tx, situation, state)

    if deletion := situation.deletion:
        count = deletion["count"] + (situation.vacant if situation.criteria else 0)
        if "candidates" in request:
            named = tx.db.get_many(Node, request["candidates"]).values()
            count -= sum(node.released for node in named)
            count -= capacity.counted(named) - capacity.taken_by(tx, named)
        bounds.check_change(situation.size, -min(count, situation.size))
        situation.elect(RemovalTerms().criteria)
        deletion.setdefault("destroy_after_deletion", request.get("destroy_after_deletion", True))
    elif count := situation.creation.get("count"):
        bounds.check_change(situation.size, count)
        check_ceiling(situation.size + count, ceiling)
        if tx.conf.use_keystone_limits and state.node_limit is False:  # no growth when asked
            raise ActionFailed("The cluster has shrunk since the request. Send it again.")
        growth.check_quota(tx, count, None if state.node_limit is False else state.node_limit)
        reservations.admit(tx, tx.cluster)
    return situation


def _shrinks(tx: Txn, kind: str, request: Json) -> bool:
    """Tells whether the request elects victims, and so takes the released nodes first."""
    if kind != Kind.CLUSTER_RESIZE:
        return kind == Kind.CLUSTER_SCALE_IN
    size, resize = capacity.size_with_waiting(tx), Resize.from_inputs(request)
    return resize.bounds(Bounds.of(tx.cluster)).clamp(resize.wanted(size)) <= size


@step("scale")
def scale(tx: Txn, action: Action, *, kind: str, request: Json) -> list[Step]:
    """Decides about a scaling, and starts a child action for each node that comes or goes."""
    earlier = copy.deepcopy(action.data)
    situation = decide(tx, kind, request, action.data, action.state)
    grows = situation.stateful and situation.creation.get("count")
    if grows and (first := _free_indexes(tx, action)):
        action.data, action.lock = earlier, None
        return [*first, machine.await_lock(), *plan(Kind(kind), request)]
    policy_checks.begun(tx, situation, action.state)
    cluster, resize = tx.cluster, Resize.from_inputs(request)
    bounds = resize.bounds(Bounds.of(cluster))
    cluster.min_size, cluster.max_size = bounds.min_size, bounds.max_size
    cluster.updated_at = tx.now
    cluster_status.show(tx, action, ClusterStatus.RESIZING)
    if action.state.unasked:  # its policy must be able to follow the load while nodes boot
        action.lock = None
    planners.note_resize(tx)
    more: list[Step] = []
    if situation.deletion:
        more = _shrink(tx, action, situation, always_lower=resize.sets_capacity)
    else:
        size = capacity.size(tx) if policy_checks.target_size(tx) is None else situation.size
        count = situation.creation.get("count", 0)
        capacity.account(tx, size + count)
        reasons.note_sizes(action, size, size + count)
        if count:
            more = growth.begin(tx, action, count)
    return [*more, *children.gather(tx, action)]


def _free_indexes(tx: Txn, action: Action) -> list[Step]:
    """Gives the steps that see off the stateful nodes whose indexes a growth would need."""
    if not (stuck := clusters.members(tx.db, tx.cluster.id, [Lifecycle.RELEASED])):
        return [peers.await_leavers()] if peers.any_leaving(tx) else []
    if not (terms := policy_checks.removal_terms(tx)).destroy:
        raise ActionFailed(
            "The cluster cannot grow while the removal of these nodes is unfinished: "
            f"{some([node.name for node in stuck])}. Remove them by name."
        )
    more = removal.begin(tx, action, stuck, terms, "Its removal had failed.")
    del action.state.removes  # it is a growth, which the cluster's deletion cancels
    return [*more, *children.gather(tx, action)]


def _shrink(tx: Txn, action: Action, situation: Situation, *, always_lower: bool) -> list[Step]:
    deletion, force = situation.deletion, situation.inputs.get("force", False)
    terms = dataclasses.replace(
        policy_checks.removal_terms(tx, skip_broken=force),
        destroy=deletion["destroy_after_deletion"],
        grace_period=deletion.get("grace_period", 0),
        reduce_capacity=deletion.get("reduce_desired_capacity", True),
    )
    if force:
        terms = dataclasses.replace(terms, hook=None, grace_period=0, max_draining=None)
        action.data.pop("hooks", None)
    found = tx.db.get_many(Node, deletion["candidates"]).values()
    victims = [node for node in found if node.cluster_id == tx.cluster.id and not node.leaving]
    elected = "candidates" not in situation.inputs
    if not (victims or elected):
        raise ActionFailed("Another action was first to remove the named nodes.")
    size, taken = capacity.size(tx), 0
    manner = removal.Manner(
        elected=elected,
        force=force,
        of_surplus=size > tx.cluster.desired_capacity,
        may_discard=True,
    )
    leaving = capacity.counted(victims) if elected else capacity.taken_by(tx, victims)
    leaving += situation.vacant if situation.criteria else 0
    if always_lower or (leaving and terms.reduce_capacity):
        taken = capacity.account(tx, size - leaving)
    reasons.note_sizes(action, size, max(0, size - leaving))
    action.outputs["nodes_removed"] = []
    if spared := [node.id for node in situation.spared]:
        action.outputs["nodes_skipped"] = spared
        action.state.remark = "It stays larger, since nodes are protected."
        if action.state.unasked:  # they have become busy since its policy looked
            short = tx.cluster.desired_capacity - situation.inputs["number"]
            tx.cluster.resized_by_nodes += min(
                short, sum(n.self_protected for n in situation.spared)
            )
    policy_checks.warn_of_missing(tx, action)
    because = situation.explain if elected else NAMED
    return removal.begin(tx, action, victims, terms, because, manner, taken)
