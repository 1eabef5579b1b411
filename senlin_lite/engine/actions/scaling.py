"""Changing a cluster's size: work out by how much, ask the policies, then grow or shrink."""

import dataclasses

from senlin_lite.engine import cluster_status, policy_checks, reservations
from senlin_lite.engine.actions import children, drain, growth, hooks, policy_steps
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.action_state import ActionState
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.situation import RemovalTerms, Situation
from senlin_lite.model.sizing import Bounds, Resize, check_ceiling
from senlin_lite.model.status import ClusterStatus, Kind


def plan(kind: Kind, request: Json) -> list[Step]:
    """``request`` holds a ``count``, a resize's parameters, or ``candidates``."""
    return [policy_steps.survey(kind=kind), _scale(kind=kind, request=request)]


def decide(tx: Txn, kind: str, request: Json, data: Json, state: ActionState) -> Situation:
    """Fills in ``data.creation`` or ``data.deletion``, or neither. It changes nothing else."""
    situation = policy_checks.situation(tx, kind, request, data)
    bounds, ceiling = Bounds.of(tx.cluster), tx.conf.max_nodes_per_cluster
    if "candidates" in request:
        data["deletion"] = {
            "count": len(request["candidates"]),
            "candidates": request["candidates"],
        }
        if "destroy" in request:  # no policy overrules this
            data["deletion"]["destroy_after_deletion"] = request["destroy"]
    elif kind == Kind.CLUSTER_RESIZE:
        resize = Resize.from_inputs(request)
        if change := resize.target(tx.cluster, situation.size, ceiling) - situation.size:
            data["creation" if change > 0 else "deletion"] = {"count": abs(change)}
        bounds, situation.best_effort = resize.bounds(bounds), not resize.strict
    else:
        direction = "creation" if kind == Kind.CLUSTER_SCALE_OUT else "deletion"
        data[direction] = {"count": request.get("count", 1)}

    policy_checks.before(tx, situation, state)

    if deletion := situation.deletion:
        bounds.check_change(situation.size, -min(deletion["count"], situation.size))
        situation.elect(RemovalTerms().criteria)
        deletion.setdefault("destroy_after_deletion", request.get("destroy_after_deletion", True))
    elif count := situation.creation.get("count"):
        bounds.check_change(situation.size, count)
        check_ceiling(situation.size + count, ceiling)
        if tx.conf.use_keystone_limits and state.node_limit is False:  # it was no growth when asked
            raise ActionFailed("The cluster has shrunk since the request. Send it again.")
        growth.check_quota(tx, count, None if state.node_limit is False else state.node_limit)
        reservations.admit(tx, tx.cluster)
    return situation


@step("scale")
def _scale(tx: Txn, action: Action, *, kind: str, request: Json) -> list[Step]:
    situation = decide(tx, kind, request, action.data, action.state)
    _require_sender(tx, action, situation)
    cluster, resize = tx.cluster, Resize.from_inputs(request)
    bounds = resize.bounds(Bounds.of(cluster))
    cluster.min_size, cluster.max_size = bounds.min_size, bounds.max_size
    cluster.updated_at = tx.now
    cluster_status.show(tx, action, ClusterStatus.RESIZING)
    if situation.deletion:
        _shrink(tx, action, situation, always_lower=resize.sets_capacity)
    else:
        count = situation.creation.get("count", 0)
        cluster.desired_capacity = bounds.clamp(situation.size + count)
        if count:
            growth.begin(tx, action, count)
    return children.gather(tx, action)


def _require_sender(tx: Txn, action: Action, situation: Situation) -> None:
    """A step that fails is not rolled back, so a missing trust must show before any change."""
    hook = None
    if situation.creation:
        hook = policy_checks.launch_hook(tx)
    elif situation.deletion and not situation.inputs.get("force"):
        hook = policy_checks.removal_terms(tx).hook
    if hook:
        hooks.sender(tx, action.user, hook)


def _shrink(tx: Txn, action: Action, situation: Situation, *, always_lower: bool) -> None:
    cluster, deletion = tx.cluster, situation.deletion
    terms = dataclasses.replace(
        policy_checks.removal_terms(tx),
        destroy=deletion["destroy_after_deletion"],
        grace_period=deletion.get("grace_period", 0),
        reduce_capacity=deletion.get("reduce_desired_capacity", True),
    )
    if force := situation.inputs.get("force", False):
        terms = dataclasses.replace(terms, hook=None, grace_period=0, max_draining=None)
        action.data.pop("hooks", None)
    found = tx.db.get_many(Node, deletion["candidates"]).values()
    victims = [node for node in found if node.cluster_id == cluster.id and not node.leaving]
    elected = "candidates" not in situation.inputs
    if not (victims or elected):
        raise ActionFailed("Another action was first to remove the named nodes.")
    before = cluster.desired_capacity
    if always_lower or (victims and terms.reduce_capacity):
        cluster.desired_capacity = Bounds.of(cluster).clamp(situation.size - len(victims))
    action.outputs["nodes_removed"] = []
    policy_checks.warn_of_missing(tx, action)
    drain.begin(
        tx,
        action,
        victims,
        terms,
        elected=elected,
        capacity_taken=before - cluster.desired_capacity,
        force=force,
    )
