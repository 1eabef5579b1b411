"""Plans the cluster's profile: a rollout to it, or what to do about one that is under way."""

from senlin_lite.client.apply import rollout_checks, rollout_terms
from senlin_lite.client.apply.live import Live, Stored
from senlin_lite.client.apply.planning import specs
from senlin_lite.client.apply.planning.steps import Change, Obstacle, Plan, Write
from senlin_lite.client.apply.validation import Goal


def plan_profile(plan: Plan, goal: Goal, live: Live) -> None:
    """Plans what brings an existing cluster to the file's profile."""
    assert live.profile
    wanted, name = goal.profile, goal.file.name
    if wanted.normal["type"] != live.profile.normal["type"]:
        raise wanted.entry.source.error(
            ("type",),
            f"Cluster '{name}' is of type {live.profile.normal['type']}, which cannot change. For "
            f"{wanted.normal['type']}, give the file another 'name'.",
        )
    if live.rollout:
        _beside_rollout(plan, goal, live)
    elif not wanted.is_met_by(live.profile):
        _roll_out(plan, goal, live, live.profile)
    elif live.strays:
        plan.strays = live.strays
        plan.notes.append(
            f"Nodes that still have another profile: {live.strays}. They are left alone; "
            f"'openstack cluster rollout start {name}' replaces all nodes."
        )


def plan_removals(plan: Plan, goal: Goal, spare: list[Stored]) -> None:
    """Plans to delete the profiles that nothing needs, and that the file does not ask for."""
    # They go before the other changes. An apply that changes nothing else leaves them, so they
    # would stay if it were interrupted just before them.
    for profile in spare:
        if not goal.profile.is_met_by(profile):
            plan.changes.append(Change("remove", "profile", profile.name, ["nothing needs it"]))
            plan.write_early(Write("delete", "profile", profile.id))


def _beside_rollout(plan: Plan, goal: Goal, live: Live) -> None:
    assert live.rollout and live.rollout_profile and live.profile
    name, target = goal.file.name, live.rollout_profile
    state = " ".join(live.rollout["status_reason"].split())
    paused = bool(live.rollout["outputs"].get("needs_resuming"))
    rollout = live.rollout["outputs"]["rollout"]
    goes_back = rollout["direction"] == "BACK"
    is_origin = rollout["from_profile_id"] == live.profile.id and goal.profile.is_met_by(
        live.profile
    )
    if goal.profile.is_met_by(target) and not goes_back and _changes_checks(goal, live):
        _roll_out(plan, goal, live, target)
    elif goal.profile.is_met_by(target):
        advice = f" 'openstack cluster rollout resume {name}' lets it go on." if paused else ""
        plan.notes.append(f"A rollout is under way. {state}{advice}")
        plan.under_way.append(live.rollout["id"])
        plan.rollback = live.rollout["id"] if goes_back else None
    elif goes_back or not is_origin:
        _roll_out(plan, goal, live, target)
    elif target.mark:  # the file was changed, applied, and changed back
        lines = [*specs.details(target, goal.profile), "the rollout under way is rolled back"]
        plan.changes.append(Change("change", "profile", name, lines))
        plan.act("rollback", ("profile",), lasting=True)
        plan.under_way.append(live.rollout["id"])
        plan.rollback = live.rollout["id"]
    else:  # the file is as it was, so it is no answer to what somebody has started by hand
        plan.changes.append(Change("change", "profile", name, specs.details(target, goal.profile)))
        plan.obstacle = Obstacle(
            f"Cluster '{name}' has a rollout to another profile, '{target.name}', which must first "
            f"end or be rolled back ('openstack cluster rollout rollback {name}'). {state}",
            "never" if paused else "later",
        )


def _changes_checks(goal: Goal, live: Live) -> bool:
    """Tells whether the file has other checks than when it was last applied."""
    given = rollout_terms.unusual(goal.file.rollout)
    wanted = rollout_checks.sealed(goal.file.name, given, live.pace)
    return any(wanted.get(key) != live.pace.get(key) for key in ("checks", "check_interval"))


def _roll_out(plan: Plan, goal: Goal, live: Live, present: Stored) -> None:
    """Plans a rollout in place of the profile that the cluster has, or is on its way to."""
    assert live.cluster
    name, count = goal.file.name, live.cluster["desired_capacity"]
    terms = rollout_checks.to_send(goal.file.rollout_section, goal.file.rollout)
    is_empty = not (count or live.cluster["nodes"])
    if problem := rollout_terms.standstill(terms, count):
        raise goal.file.error(("rollout", "max_unavailable"), problem)
    if any("new_profile_id" in each["inputs"] for each in live.open_actions):
        plan.obstacle = Obstacle(f"Cluster '{name}' is being updated to another profile.", "later")
    profile_id = specs.obtain(plan, "profile", goal.profile, live.made_profiles)
    lines = specs.details(present, goal.profile)
    if live.rollout:
        what = (
            "rollback" if live.rollout["outputs"]["rollout"]["direction"] == "BACK" else "rollout"
        )
        lines.append(f"the {what} under way is overtaken")
    if count:
        lines.append(f"a rollout replaces {count} node{'s' if count > 1 else ''}")
    if is_empty:  # it then ends at once, so that a growth after it has the new profile
        terms = {key: value for key, value in terms.items() if not key.startswith("check")}
    plan.changes.append(Change("change", "profile", name, lines))
    plan.act(
        "rollout",
        ("profile",),
        lasting=not is_empty,
        profile_id=profile_id,
        supersede=True,
        **terms,
    )
    last = live.last_rollout
    goes_on = live.rollout and present.id == profile_id
    is_retry = last and last["status"] != "SUCCEEDED" and last["inputs"]["profile_id"] == profile_id
    if last and is_retry and not goes_on:
        how = "is being undone" if live.rollout else f"ended {last['status']}"
        state = " ".join(last["status_reason"].split())
        plan.notes.append(f"This tries the profile again. Its last rollout {how}: {state}")
