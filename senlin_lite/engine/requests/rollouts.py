"""Starting, rehearsing and steering rollouts."""

from dataclasses import asdict, replace

from senlin_lite.db import locks
from senlin_lite.engine import (
    config_review,
    generations,
    machine,
    policy_checks,
    quotas,
    reservations,
)
from senlin_lite.engine.actions import node_steps, replacing, rollout
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.model import planner
from senlin_lite.model.errors import ActionConflict, BadRequest
from senlin_lite.model.records import Action, Caller, Json, Node, Profile
from senlin_lite.model.rollout import Progress, Terms
from senlin_lite.model.spec import differences
from senlin_lite.model.status import ActionStatus, Kind
from senlin_lite.plugin.catalog import base_name


@request("rollout.start")
def start(tx: Txn, caller: Caller, *, cluster_id: str, inputs: Json) -> str:
    """Starts a rollout, and gives its action's id."""
    cluster = tx.lock_cluster(cluster_id)
    profile, terms = _admit(tx, caller, inputs)
    inputs = {"profile_id": profile.id, **asdict(terms)}
    action = machine.start(tx, caller, Kind.CLUSTER_ROLLOUT, cluster, [rollout.advance()], inputs)
    was = tx.db.require(Profile, cluster.profile_id)
    change = "" if was is profile else f" from the profile '{was.name}'"
    action.state.reason = (
        f"{action.state.reason.removesuffix('.')}{change} to the profile '{profile.name}', "
        f"at a size of {cluster.desired_capacity}."
    )
    rollout.begin(tx, action, rollout.first_state(tx, profile.id, replacing.nodes_in_order(tx)))
    return action.id


@request("rollout.rehearse")
def dry_run(tx: Txn, caller: Caller, *, cluster_id: str, inputs: Json) -> Json:
    """Gives what ``start`` would do. It is refused if that would be."""
    cluster = tx.lock_cluster(cluster_id)
    profile, terms = _admit(tx, caller, inputs)
    nodes = replacing.nodes_in_order(tx)
    progress = rollout.first_state(tx, profile.id, nodes)
    members = replacing.describe(None, nodes, lambda n: generations.is_old(progress, n), ())
    order, peak = planner.forecast(members, rollout.goal_of(tx, terms, progress))
    new, removal = tx.catalog.profiles.of(profile).properties, policy_checks.removal_terms(tx)
    hook = removal.hook
    return {
        "profile_id": profile.id,
        "differences": differences(tx.profile(cluster).properties, new),
        "count": len(order),
        "candidates": order,
        "nodes_skipped": [each.id for each in members if each.outdated and each.spared],
        "peak_size": peak,
        "hooks": hook and {"type": hook["type"], "timeout": hook["timeout"]},
        **node_steps.volumes_kept(tx, order if removal.destroy else []),
    }


@request("rollout.pause")
def pause(tx: Txn, caller: Caller, *, cluster_id: str) -> str:
    """Pauses the rollout until it is resumed, also if it has only paused for a while."""
    action, progress = _open(tx, cluster_id)
    if paused := progress["pause"]:
        paused["until"] = None
    else:
        rollout.pause(tx, action, "request", f"{_user(caller)} asked for that.")
    return _record(tx, caller, Kind.CLUSTER_PAUSE_ROLLOUT, action)


@request("rollout.resume")
def resume(tx: Txn, caller: Caller, *, cluster_id: str) -> str:
    """Lets a paused rollout go on. For one that runs, it changes nothing."""
    action, progress = _open(tx, cluster_id)
    if progress["pause"]:
        rollout.resume(tx, action)
    return _record(tx, caller, Kind.CLUSTER_RESUME_ROLLOUT, action)


@request("rollout.rollback")
def rollback(tx: Txn, caller: Caller, *, cluster_id: str) -> str:
    """Turns the rollout back. Without one, it starts one to the profile before the last."""
    cluster = tx.lock_cluster(cluster_id)
    if not cluster.rollout_id:
        last = cluster.last_rollout
        if last.get("profile_id") != cluster.profile_id:
            raise ActionConflict(
                f"Cluster '{cluster_id}' has nothing to roll back: no rollout gave it its profile."
            )
        back = {"profile_id": last["previous_profile_id"], "checkpoints": []}
        inputs = last | back | {"checkpoint_delay": None}
        return start.run(tx, caller, cluster_id=cluster_id, inputs=inputs)
    action, progress = _open(tx, cluster_id)
    if progress["turned_back"]:
        rollout.resume(tx, action)
    else:
        rollout.turn_back(tx, action, f"{_user(caller)} asked for that.", ActionStatus.CANCELLED)
    return _record(tx, caller, Kind.CLUSTER_ROLLBACK, action)


def _admit(tx: Txn, caller: Caller, inputs: Json) -> tuple[Profile, Terms]:
    """Refuses a rollout that could not begin, and gives its profile and terms."""
    cluster, terms = tx.cluster, Terms.from_inputs(inputs)
    terms.check(cluster.desired_capacity)
    profile_id = inputs.get("profile_id", cluster.profile_id)
    locks.lock(tx.db, Profile, profile_id)  # so that it is not deleted meanwhile
    profile = admission.usable_profile(tx, profile_id, caller, cluster)
    if profile.project != cluster.project and profile_id != cluster.profile_id:
        raise BadRequest(f"The profile '{profile_id}' is not in the cluster's project.")
    admission.same_type(tx, profile_id, cluster)
    config_review.of_profile(tx, profile_id)
    for each in tx.enabled:
        each.plugin.check_profile(base_name(profile.type), tx.catalog.profiles.of(profile))
    admission.profile_is_settled(tx)
    admission.cluster_action(tx, Kind.CLUSTER_ROLLOUT)
    admission.removal(tx, caller, elects=False)
    admission.growth(tx, caller)
    reservations.admit(
        tx, replace(cluster, profile_id=profile_id), grows=cluster.desired_capacity > 0
    )
    surge = min(terms.surge(cluster.desired_capacity), cluster.desired_capacity)
    quotas.admit(tx, Node, cluster.project, surge)
    return profile, terms


def _open(tx: Txn, cluster_id: str) -> tuple[Action, Progress]:
    tx.lock_cluster(cluster_id)
    if not (found := generations.open_rollout(tx)):
        raise ActionConflict(f"Cluster '{cluster_id}' has no rollout under way.")
    return found


def _record(tx: Txn, caller: Caller, kind: Kind, steered: Action) -> str:
    """Records who has steered the rollout, as an action that ends at once."""
    action = machine.start(tx, caller, kind, tx.cluster, [])
    action.lock, action.outputs["rollout"] = None, steered.id
    if steered.state.replan_at is not None:
        machine.resume(tx, steered)
    return action.id


def _user(caller: Caller) -> str:
    return f"User {caller.user_name or caller.user}"
