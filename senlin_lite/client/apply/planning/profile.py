"""Plans the cluster's profile: a rollout to it, or what to do about one that is under way."""

from senlin_lite.client.apply import wording
from senlin_lite.client.apply.live import Stored
from senlin_lite.client.apply.planning import specs
from senlin_lite.client.apply.planning.steps import Obstacle, Plan
from senlin_lite.client.apply.result import Change
from senlin_lite.client.http import Json


def plan_profile(plan: Plan) -> None:
    """Plans what brings an existing cluster to the file's profile."""
    live = plan.live
    assert live.profile
    if live.rollout:
        _beside_rollout(plan)
    elif plan.renews or not plan.goal.profile.is_met_by(live.profile):
        _roll_out(plan, live.profile)


def terms(plan: Plan, *, is_proven: bool) -> Json:
    """Gives a rollout's parameters. A profile that needs no proof gets no check or checkpoint."""
    given = plan.goal.rollout["terms"]
    if is_proven:
        return {key: value for key, value in given.items() if not key.startswith("check")}
    for at, check in enumerate(given.get("checks", ())):
        if check.get("keep_secrets"):
            raise plan.goal.file.error(
                ("rollout", "checks", at, "keep_secrets"),
                f"A rollout needs all of the check '{check['name']}', and the service never gives "
                "secrets back. Put its 'url' and 'headers' in, and remove 'keep_secrets'.",
            )
    return dict(given)


def _beside_rollout(plan: Plan) -> None:
    live, wanted, name = plan.live, plan.goal.profile, plan.live.name
    assert live.rollout and live.rollout_profile and live.profile
    target, rollout = live.rollout_profile, live.rollout["outputs"]["rollout"]
    goes_back = rollout["direction"] == "BACK"
    is_origin = rollout["from_profile_id"] == live.profile.id and wanted.is_met_by(live.profile)
    if wanted.is_met_by(target):
        # One that was started by hand keeps its checks, and one for stragglers needs none.
        is_checked = target.mark and not goes_back and target.id != live.profile.id
        checkpoint = (rollout["pause"] or {}).get("checkpoint")
        is_promoted = checkpoint and checkpoint not in plan.goal.checkpoints
        if is_checked and (plan.goal.rollout["changes_checks"] or is_promoted):
            _roll_out(plan, target)
        return
    if goes_back or not is_origin:
        _roll_out(plan, target)
        return
    lines = specs.details(plan, target, wanted)
    plan.changes.append(Change("change", "profile", name, lines))
    if target.mark:  # the file was changed, applied, and changed back
        lines.append("the rollout under way is rolled back")
        plan.act("rollback", ("profile",), lasting=True)
    else:  # the file is as it was, so it is no answer to what somebody has started by hand
        plan.obstacle = Obstacle(
            f"Cluster '{name}' has a rollout to another profile, '{target.name}', which must first "
            f"end or be rolled back ('openstack cluster rollout rollback {name}'). "
            + wording.one_line(live.rollout["status_reason"]),
            "never" if live.rollout["outputs"].get("needs_resuming") else "later",
        )


def _roll_out(plan: Plan, present: Stored) -> None:
    """Plans a rollout in place of the profile that the cluster has, or is on its way to."""
    live, wanted, last = plan.live, plan.goal.profile, plan.live.last_rollout
    assert live.cluster
    count, goes_on = live.cluster["desired_capacity"], wanted.is_met_by(present)
    is_empty = not (count or live.cluster["nodes"])  # it then ends at once, before any growth
    profile_id = present.id if goes_on else specs.obtain(plan, wanted)
    why = "its checks and checkpoints" if live.rollout else "the config that new nodes get"
    lines = [f"{why}: as in the file"] if goes_on else specs.details(plan, present, wanted)
    if live.rollout:
        goes_back = live.rollout["outputs"]["rollout"]["direction"] == "BACK"
        lines.append(f"the {'rollback' if goes_back else 'rollout'} under way is overtaken")
    if count and plan.state_terms:
        lines.append(f"a rollout recreates {wording.nodes(count)}, one at a time, with their state")
    elif count:
        lines.append(f"a rollout replaces {wording.nodes(count)}")
    plan.changes.append(Change("change", "profile", live.name, lines))
    params = terms(plan, is_proven=is_empty) | {"supersede": True}
    # The dry run may come before the stateful policy, and must not ask for the room for a surge.
    pace = {"max_surge": 0, "max_unavailable": 1} if plan.state_terms else {}
    plan.rehearse("rollout", ("rollout",), **params | pace)
    plan.act("rollout", ("profile",), lasting=not is_empty, profile_id=profile_id, **params)
    is_retry = last and last["status"] != "SUCCEEDED" and last["inputs"]["profile_id"] == profile_id
    if last and is_retry and not goes_on:
        how = "is being undone" if live.rollout else f"ended {last['status']}"
        state = wording.one_line(last["status_reason"])
        plan.notes.append(f"This tries the profile again. Its last rollout {how}: {state}")
