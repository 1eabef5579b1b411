"""Works out the writes that make a cluster as its file says. Nothing here does I/O."""

from senlin_lite.client.apply.live import Live
from senlin_lite.client.apply.planning import policies, profile, receivers, specs
from senlin_lite.client.apply.planning.settings import Settings
from senlin_lite.client.apply.planning.steps import Change, IdOf, Obstacle, Plan
from senlin_lite.client.apply.validation import Goal

# These touch no node. They are soon over, and what they leave decides the plan.
PREPARATIONS = tuple(f"CLUSTER_{each}_POLICY" for each in ("ATTACH", "DETACH", "UPDATE", "REPLACE"))


def make_plan(goal: Goal, live: Live) -> Plan:
    """Plans an apply. Raises ``SpecError`` if the file asks for something that cannot be done.

    Whatever makes or removes nodes comes last, so that it runs under the file's policies. A rollout
    starts before a resize, since it locks nothing, and a shrink then takes old nodes first.
    """
    file, cluster = goal.file, live.cluster
    plan = Plan(cluster["id"] if cluster else IdOf("cluster", file.name))
    settings, pairs = Settings(plan, file, cluster, live.pace), policies.pair_up(goal, live)
    autoscaled = policies.is_autoscaled(goal, live, pairs)
    if cluster:
        _heed_present_work(plan, goal, live)
        settings.update([key for key in file.receivers if not receivers.find(file, live, key)])
    else:
        plan.changes.append(
            Change("create", "profile", file.name, specs.details(None, goal.profile))
        )
        settings.create(specs.obtain(plan, "profile", goal.profile, live.made_profiles))
    if autoscaled:
        settings.cap()
    policies.plan_policies(plan, goal, live, pairs)
    receivers.plan_receivers(plan, file, live)
    settings.forget_receivers()
    if cluster:
        profile.plan_profile(plan, goal, live)
    settings.resize(autoscaled)
    settings.describe()
    return plan


def _heed_present_work(plan: Plan, goal: Goal, live: Live) -> None:
    """Refuses a cluster that cannot be told from another, and notes what it is busy with."""
    assert live.cluster
    name, status = goal.file.name, live.cluster["status"]
    if twins := [each["id"] for each in live.other_clusters if each["name"] == name]:
        raise goal.file.error(
            ("name",),
            f"More than one cluster is named '{name}', such as {live.cluster['id']} and "
            f"{twins[0]}. Rename all but one, with 'openstack cluster update ID --name NAME'.",
        )
    if status == "DELETING":
        plan.obstacle = Obstacle(f"Cluster '{name}' is being deleted.", "later")
    elif status in ("WARNING", "ERROR"):
        plan.notes.append(f"The cluster is in {status}. {live.cluster['status_reason']}")
    for action in live.open_actions:
        if action["action"] in PREPARATIONS:
            plan.obstacle = Obstacle(f"Cluster '{name}' is busy with {action['action']}.", "soon")
        elif action["action"] == "CLUSTER_UPDATE":
            plan.under_way.append(action["id"])
