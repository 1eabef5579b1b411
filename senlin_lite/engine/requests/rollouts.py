"""Starting, rehearsing and steering rollouts."""

from dataclasses import asdict, replace

from senlin_lite.db import clusters, locks
from senlin_lite.engine import (
    config_review,
    generations,
    machine,
    policy_checks,
    quotas,
    readiness,
    reservations,
)
from senlin_lite.engine.actions import (
    node_steps,
    replacing,
    rollout,
    rollout_members,
    rollout_start,
    stateful,
)
from senlin_lite.engine.actions.rollback import await_return
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model import planner, rollout_summary, surge
from senlin_lite.model.errors import ActionConflict, BadRequest, Condition, OverQuota
from senlin_lite.model.records import Action, Caller, Json, Node, Profile
from senlin_lite.model.rollout import Progress, Terms
from senlin_lite.model.spec import Secrecy, differences
from senlin_lite.model.status import ActionStatus, Lifecycle
from senlin_lite.plugin.installed import base_name
from senlin_lite.policies import rollout_checks


@request("rollout.start")
def start(tx: Txn, caller: Caller, *, cluster_id: str, inputs: Json) -> str:
    """Starts a rollout, and gives its action's id."""
    tx.lock_cluster(cluster_id)
    return _start(tx, caller, inputs).id


def _start(tx: Txn, caller: Caller, inputs: Json, *, undoes: bool = False) -> Action:
    cluster = tx.cluster
    profile, terms, checks, overtaken = _admit(tx, caller, inputs, undoes=undoes)
    progress = _first_state(tx, profile, overtaken, inputs)
    has_default = "min_ready" not in inputs
    inputs = {"profile_id": profile.id, **asdict(terms)}
    cluster.generation += 1
    if checks:
        inputs["checks"] = rollout_checks.shown(checks, Secrecy.PUBLIC)
    else:
        del inputs["check_interval"]
    action = machine.start(tx, caller, Kind.CLUSTER_ROLLOUT, cluster, [rollout.advance()], inputs)
    was = tx.db.require(Profile, cluster.profile_id)
    change = "" if was is profile else f" from the profile '{was.name}'"
    asked = action.state.reason.removesuffix(".")
    action.state.reason = (
        f"{asked.replace('for a rollout', 'for a rollback') if undoes else asked}{change} to the "
        f"profile '{profile.name}', at a size of {cluster.desired_capacity}."
    )
    action.state.checks, action.state.undoes = checks, undoes
    longer = tx.catalog.profiles.of(profile).min_ready(has_signal=False)
    if has_default and longer > terms.min_ready:
        action.state.min_ready_without_signal = longer
    if undoes:  # the nodes that were never replaced stay
        progress["first_index"] = 0
        progress["earlier_profile_id"] = cluster.last_rollout["profile_id"]
    rollout_start.begin(tx, action, progress)
    return action


def _first_state(tx: Txn, profile: Profile, overtaken: Progress | None, inputs: Json) -> Progress:
    progress = rollout_start.first_state(tx, profile.id, replacing.nodes_in_order(tx), overtaken)
    if inputs.get("outdated_only") and profile.id == tx.cluster.profile_id:
        progress["first_index"] = 0
        if not overtaken:  # the outdated nodes may be those of a version that has failed
            earlier = rollout_summary.rollback_profile_id(tx.cluster)
            progress["earlier_profile_id"] = earlier or profile.id
    return progress


@request("rollout.rehearse")
def dry_run(tx: Txn, caller: Caller, *, cluster_id: str, inputs: Json) -> Json:
    """Gives what ``start`` would do. It is refused if that would be."""
    cluster = tx.lock_cluster(cluster_id)
    profile, terms, _checks, overtaken = _admit(tx, caller, inputs)
    nodes = replacing.nodes_in_order(tx)
    progress = _first_state(tx, profile, overtaken, inputs)
    rollout_members.sort(progress, nodes)
    members = replacing.describe(None, nodes, lambda n: generations.is_old(progress, n), ())
    goal = rollout.goal_of(tx, terms, progress)
    order, peak = planner.forecast(members, replacing.fitted(tx, goal, members))
    new, removal = tx.catalog.profiles.of(profile).properties, policy_checks.removal_terms(tx)
    hook, destroys = removal.hook, removal.destroy or policy_checks.state_terms(tx)
    return {
        "profile_id": profile.id,
        "differences": differences(tx.profile(cluster).properties, new),
        "count": len(order),
        "candidates": order,
        "nodes_skipped": [each.id for each in members if each.outdated and each.spared],
        "peak_size": peak,
        "min_ready": terms.min_ready,
        "hooks": hook and {"type": hook["type"], "timeout": hook["timeout"]},
        **node_steps.consequences(tx, order if destroys else [], replaced=True),
    }


@request("rollout.pause")
def pause(tx: Txn, caller: Caller, *, cluster_id: str) -> str:
    """Pauses the rollout until it is resumed, also if it has only paused for a while."""
    action = _open(tx, cluster_id)
    if paused := action.state.progress["pause"]:
        paused["until"] = None
    else:
        rollout.pause(tx, action, "request", f"{_user(caller)} asked for that.")
    return _record(tx, caller, Kind.CLUSTER_PAUSE_ROLLOUT, action).id


@request("rollout.resume")
def resume(tx: Txn, caller: Caller, *, cluster_id: str, checkpoint: int | None = None) -> str:
    """Lets a paused rollout go on, perhaps only from a checkpoint. One that runs is left alone."""
    action = _open(tx, cluster_id)
    paused = (rollout_summary.of(action) or {})["pause"]
    if checkpoint is not None and not (paused and paused["checkpoint"] == checkpoint):
        raise ActionConflict(
            f"The rollout is not paused at its checkpoint of {checkpoint}%. {action.status_reason}",
            Condition.NOT_AT_CHECKPOINT,
            field="checkpoint",
        )
    if action.state.progress["pause"]:
        rollout.resume(tx, action)
    return _record(tx, caller, Kind.CLUSTER_RESUME_ROLLOUT, action).id


@request("rollout.rollback")
def rollback(tx: Txn, caller: Caller, *, cluster_id: str) -> str:
    """Undoes the latest rollout, unless that has been or is being done. Its action waits for it."""
    cluster = tx.lock_cluster(cluster_id)
    if cluster.rollout_id:
        opened = _open(tx, cluster_id)
        if not opened.state.goes_back:
            why = f"{_user(caller)} asked for that."
            rollout.turn_back(tx, opened, why, ActionStatus.CANCELLED)
            cluster.generation += 1
        action = _record(tx, caller, Kind.CLUSTER_ROLLBACK, opened)
        action.plan = [await_return(rollout_id=opened.id)]
        return action.id
    last = cluster.last_rollout
    if last.get("undone"):
        action = machine.start(tx, caller, Kind.CLUSTER_ROLLBACK, cluster, [])
        action.lock, action.outputs["rollout"] = None, last["action_id"]
        action.state.remark = "The latest rollout had already been undone, so nothing was changed."
        if (undoing := tx.db.get(Action, last["action_id"])) and not undoing.ended:
            action.plan = [await_return(rollout_id=undoing.id)]  # it is ending, perhaps in vain
        return action.id
    if not (earlier := rollout_summary.rollback_profile_id(cluster)):
        raise ActionConflict(
            f"Cluster '{cluster_id}' has nothing to roll back: no rollout gave it its profile.",
            Condition.NO_ROLLOUT,
        )
    back: Json = {"profile_id": earlier, "checkpoints": [], "checkpoint_delay": None}
    return _start(tx, caller, last | back, undoes=True).id


def _admit(
    tx: Txn, caller: Caller, inputs: Json, *, undoes: bool = False
) -> tuple[Profile, Terms, list[Json], Progress | None]:
    """Refuses a rollout that could not begin, or gives what it would work with.

    That is its profile, its terms, its checks, and the state of any rollout that it overtakes.
    """
    cluster, terms = tx.cluster, Terms.from_inputs(inputs)
    if is_stateful := policy_checks.state_terms(tx):
        terms = terms.one_at_a_time({} if undoes else inputs, cluster.desired_capacity)
    if not undoes:  # its terms have served before, and a shrink must not bar the way back
        terms.check(cluster.desired_capacity)
    checks = rollout_checks.resolve(inputs.get("checks"), terms.check_interval, tx.conf)
    profile_id = inputs.get("profile_id", cluster.profile_id)
    locks.lock(tx.db, Profile, profile_id)  # so that it is not deleted meanwhile
    profile = admission.usable_profile(tx, profile_id, caller, cluster)
    if profile.project != cluster.project and profile_id != cluster.profile_id:
        raise BadRequest(
            f"The profile '{profile_id}' is not in the cluster's project.",
            Condition.INVALID_VALUE,
            field="profile_id",
        )
    admission.same_type(tx, profile_id, cluster)
    config_review.of_profile(tx, profile_id)
    for each in tx.enabled:
        each.plugin.check_profile(base_name(profile.type), tx.catalog.profiles.of(profile))
    if is_stateful and not undoes:  # on the way back, a node keeps what it has been given since
        stateful.check_profile(tx, profile_id)
    admission.profile_is_settled(tx, but_for_rollouts=inputs.get("supersede", False))
    admission.cluster_action(tx, Kind.CLUSTER_ROLLOUT)
    admission.removal(tx, caller, elects=False)
    admission.growth(tx, caller)
    reservations.admit(
        tx, replace(cluster, profile_id=profile_id), grows=cluster.desired_capacity > 0
    )
    overtaken = (
        tx.db.require(Action, cluster.rollout_id).state.rollout if cluster.rollout_id else None
    )
    _admit_surge(tx, terms, overtakes=bool(overtaken))
    if "min_ready" not in inputs:
        default = tx.catalog.profiles.of(profile).min_ready(has_signal=readiness.is_tested(tx))
        terms = replace(terms, min_ready=default)
    return profile, terms, checks, overtaken


def _admit_surge(tx: Txn, terms: Terms, *, overtakes: bool) -> None:
    """Refuses a surge that the quota of nodes has no room for, and says which pace would fit."""
    cluster, desired = tx.cluster, tx.cluster.desired_capacity
    wanted = min(terms.surge(desired), desired)
    # The surge of a rollout that it overtakes is there already.
    has = clusters.count_members(tx.db, cluster.id, tuple(Lifecycle)) - desired if overtakes else 0
    try:
        quotas.admit(tx, Node, cluster.project, max(0, wanted - has))
    except OverQuota as refusal:
        room = surge.Room((quotas.room_for_nodes(tx, cluster.project) or 0) + has, str(refusal))
        found = surge.limit(wanted, terms.unavailable(desired), [room])
        raise OverQuota(surge.in_words(found) or str(refusal)) from None


def _open(tx: Txn, cluster_id: str) -> Action:
    tx.lock_cluster(cluster_id)
    if not (found := generations.open_rollout(tx)):
        raise ActionConflict(
            f"Cluster '{cluster_id}' has no rollout under way.", Condition.NO_ROLLOUT
        )
    return found


def _record(tx: Txn, caller: Caller, kind: Kind, opened: Action) -> Action:
    """Records who has paused, resumed or turned back the rollout, as an action."""
    action = machine.start(tx, caller, kind, tx.cluster, [])
    action.lock, action.outputs["rollout"] = None, opened.id
    if opened.state.replan_at is not None:
        machine.resume(tx, opened)
    return action


def _user(caller: Caller) -> str:
    return f"User {caller.user_name or caller.user}"
