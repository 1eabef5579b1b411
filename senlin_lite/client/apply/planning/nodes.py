"""Judges the cluster's nodes against the file, and plans what mends them."""

from collections.abc import Iterable

from senlin_lite.client.apply import wording
from senlin_lite.client.apply.planning import profile
from senlin_lite.client.apply.planning.steps import Obstacle, Plan
from senlin_lite.client.apply.result import Change
from senlin_lite.client.http import Json
from senlin_lite.kinds import CHANGES

PATIENCE = 600  # seconds, unless the file has a ``progress_timeout``
GONE = ("LEAVING", "RELEASED")
BROKEN = {
    "FAILED": "Nodes that are dead, or never came up",
    "AILING": "Nodes that do not serve",
    "RELEASED": "Nodes that could not be removed",
}
IN_TRANSIT = {
    "STARTING": "Nodes that are not ready yet",
    "BUSY": "Nodes that are being worked on",
    "LEAVING": "Nodes that still drain",
}


def patience(plan: Plan) -> int:
    """Gives the seconds for which a node may take to get ready."""
    return int(plan.goal.rollout["terms"].get("progress_timeout", PATIENCE))


def count_ready(plan: Plan) -> int:
    return _count(_in(plan.live.members, "AVAILABLE"))


def plan_nodes(plan: Plan, autoscaled: bool) -> None:
    """Notes how the nodes fall short, and mends them unless other work is about to."""
    live = plan.live
    assert live.cluster
    members, desired = live.members, live.cluster["desired_capacity"]
    staying = [each for each in members if each["state"] not in GONE]
    outdated = _outdated(plan, staying)
    late = [each for each in staying if each["waited"] >= patience(plan)]
    # The policy's own resizes may never stop, and are no business of the file's.
    ignored = ["CLUSTER_REPAIR", "CLUSTER_ROLLOUT", *(["CLUSTER_RESIZE"] if autoscaled else [])]
    work = [a for a in live.open_actions if a["action"] in CHANGES and a["action"] not in ignored]
    plan.under_way += [each["id"] for each in work]
    # Where each node leaves after one job, some are always coming and going.
    turns_over = live.replaces_leavers and count_ready(plan)
    for state, words in () if turns_over else IN_TRANSIT.items():
        found = [each for each in _in(members, state) if each not in late]
        plan.pending += [] if autoscaled and state == "LEAVING" else _said(words, found)
    wrong = [line for state, words in BROKEN.items() for line in _said(words, _in(members, state))]
    wrong += _said(f"Nodes that are not ready after {patience(plan)} s", _in(late, *IN_TRANSIT))
    if live.rollout:
        _judge_rollout(plan, live.rollout)
    else:
        wrong += _said("Nodes that have another profile", outdated)
        if _count(staying) != desired and not turns_over:
            wrong.append(f"It has {wording.nodes(_count(staying))}, and should have {desired}.")
    is_tended = plan.under_way or live.is_repairing
    (plan.pending if is_tended else plan.faults).extend(wrong)
    if not (is_tended or live.rollout or any(each.lasting for each in plan.writes)):
        _mend(plan, staying, desired)
    _spare_adopted(plan, staying)


def _spare_adopted(plan: Plan, staying: list[Json]) -> None:
    """Stops a plan that may destroy an adopted server. Which nodes a shrink takes is not known."""
    adopted, size = [each for each in staying if each["adopted"]], _count(staying)
    if not adopted:
        return
    if plan.size is not None and plan.size < size:
        advice = f"Set desired_capacity to {size}, or run 'openstack cluster shrink'"
    elif any(w.verb == "rollout" and "profile_id" in w.fields for w in plan.writes):
        advice = "Replace them with 'openstack cluster rollout start'"
    else:
        return
    plan.obstacle = Obstacle(wording.adopted(adopted, advice), "never")


def _judge_rollout(plan: Plan, action: Json) -> None:
    rollout, state = action["outputs"]["rollout"], wording.one_line(action["status_reason"])
    what = "rollback" if rollout["direction"] == "BACK" else "rollout"
    advice = f"'openstack cluster rollout resume {plan.live.name}' lets it go on."
    if not action["outputs"].get("needs_resuming"):
        plan.under_way.append(action["id"])
        plan.pending.append(f"A {what} is under way. {state}")
    elif (rollout["pause"] or {}).get("checkpoint") in plan.goal.checkpoints:
        plan.paused = True
    else:
        how = "has failed" if action["outputs"]["needs_resuming"] == "failure" else "is paused"
        plan.faults.append(f"The {what} {how}. {state} {advice}")


def _mend(plan: Plan, staying: list[Json], desired: int) -> None:
    """Plans one action. Neither destroys a node that is set aside, or a living one unasked."""
    free = [each for each in staying if not each["set_aside"]]
    taken = [each for each in staying if each["outdated"]]  # by a rollout, even if set aside
    if _outdated(plan, staying) and not any(each["set_aside"] for each in taken):
        is_proven = any(not each["outdated"] for each in _in(staying, "AVAILABLE"))
        lines = [f"a rollout replaces {wording.nodes(_count(taken))} with another profile"]
        plan.changes.append(Change("change", "profile", plan.live.name, lines))
        terms = profile.terms(plan, is_proven=is_proven)
        plan.act("rollout", ("profile",), lasting=True, outdated_only=True, **terms)
        return
    broken, size = _count(_in(free, "FAILED", "AILING")), _count(staying)
    lines = [f"{wording.nodes(broken)}: checked, and made anew if dead"] if broken else []
    lines += [f"members: {size} -> {desired}"] if size != desired else []
    if lines:
        plan.size = desired
        plan.changes.append(Change("change", "nodes", plan.live.name, lines))
        plan.act("recover", ("name",), lasting=True, dead_only=True, check_capacity=size != desired)


def _outdated(plan: Plan, groups: list[Json]) -> list[Json]:
    """Gives the groups that have another profile, unless that means the same as the file's."""
    same = plan.goal.profile.same_as
    return [each for each in groups if each["outdated"] and each["profile_id"] not in same]


def _in(groups: list[Json], *states: str) -> list[Json]:
    return [each for each in groups if each["state"] in states]


def _count(groups: Iterable[Json]) -> int:
    return sum(each["count"] for each in groups)


def _said(words: str, groups: list[Json]) -> list[str]:
    """Gives a sentence about some nodes, if there are any."""
    if not groups:
        return []
    first = groups[0]
    aside = " It is protected or set aside." if first["set_aside"] else ""
    said = (
        f"{words}: {_count(groups)}, such as '{first['example']}'. {first['because'] or ''}{aside}"
    )
    return [wording.one_line(said)]
