"""Works out the writes that make a cluster as its file says. Nothing here does I/O."""

from senlin_lite.client.apply.goal import Goal
from senlin_lite.client.apply.live import Live
from senlin_lite.client.apply.planning import nodes, policies, profile, receivers, specs, state
from senlin_lite.client.apply.planning.settings import Settings
from senlin_lite.client.apply.planning.steps import Obstacle, Plan
from senlin_lite.client.apply.result import Change

# These touch no node. They are soon over, and what they leave decides the plan.
PREPARATIONS = tuple(f"CLUSTER_{each}_POLICY" for each in ("ATTACH", "DETACH", "UPDATE", "REPLACE"))


def make_plan(goal: Goal, live: Live, *, discreet: bool = False) -> Plan:
    """Plans an apply. Raises ``SpecError`` if the file asks for something that cannot be done.

    Whatever makes or removes nodes comes last, so that it runs under the file's policies. A rollout
    starts before a resize, since it locks nothing, and a shrink then takes old nodes first.
    """
    plan = Plan(goal, live, discreet)
    settings, pairs = Settings(plan), policies.pair_up(goal, live)
    autoscaled = policies.size_is_a_policys(goal, live, pairs)
    adopted = policies.adopted(goal, live, pairs) | receivers.adopted(goal, live)
    if live.cluster:
        _heed_present_work(plan)
        specs.rename_hashed(plan)
        settings.update(adopted)
    else:
        plan.changes.append(Change("create", "profile", live.name, [f"type: {goal.profile.type}"]))
        settings.create(specs.obtain(plan, goal.profile))
    if autoscaled:
        settings.cap()
    policies.plan_policies(plan, pairs)
    receivers.plan_receivers(plan)
    settings.forget_all_but(adopted)
    if live.cluster:
        profile.plan_profile(plan)
    settings.resize(autoscaled)
    if live.cluster:
        nodes.plan_nodes(plan, autoscaled)
    state.guard(plan)
    # A profile becomes spare when a rollout ends, which may be long after the apply that began it.
    # It then waits for the next change, so that applying a file again writes nothing.
    if plan.changes and live.cluster:
        specs.remove_spare(plan)
    return plan


def _heed_present_work(plan: Plan) -> None:
    """Refuses a cluster that cannot be told from another, and notes what it is busy with."""
    live, name = plan.live, plan.live.name
    assert live.cluster
    if live.twins:
        raise plan.goal.file.error(
            ("name",),
            f"More than one cluster is named '{name}', such as {live.cluster['id']} and "
            f"{live.twins[0]}. Rename all but one, with 'openstack cluster update ID --name NAME'.",
        )
    for action in live.open_actions:
        if action["action"] in PREPARATIONS:
            plan.obstacle = Obstacle(f"Cluster '{name}' is busy with {action['action']}.", "soon")
    if live.cluster["status"] == "DELETING":
        plan.obstacle = Obstacle(f"Cluster '{name}' is being deleted.", "later")
