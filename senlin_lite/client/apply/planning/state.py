"""Keeps a plan from costing stateful nodes their data, and says what becomes of that."""

from senlin_lite.client import state
from senlin_lite.client.apply.planning.steps import Obstacle, Plan
from senlin_lite.client.http import Json


def guard(plan: Plan) -> None:
    """Stops a plan that is complete but for this, if it leaves in doubt whether data may go."""
    live, old, new = plan.live, plan.live.state_terms, plan.state_terms
    if not live.cluster:
        _point_at_heritage(plan)
        return
    if obstacle := _doubt(plan, old, new):
        plan.obstacle = obstacle
    elif live.rollout and bool(old) != bool(new):
        plan.obstacle = Obstacle(
            f"The stateful policy of cluster '{live.name}' cannot be attached or detached during "
            "its rollout, which must first end or be rolled back.",
            "never" if live.rollout["outputs"].get("needs_resuming") else "later",
        )


def _doubt(plan: Plan, old: Json | None, new: Json | None) -> Obstacle | None:
    live, name = plan.live, plan.live.name
    if old and not new and live.members:
        policy = next(each.policy for each in live.attached.values() if each.policy.state_terms)
        return Obstacle(
            "The file no longer has the stateful policy, without which the next rollout, repair "
            "or shrink would cost nodes their data. Put it back, or if that is meant, first run "
            f"'openstack cluster policy detach --policy {policy.name} {name}'.",
            "never",
        )
    if not _discards(new) or _discards(old):
        return None
    staying = sum(each["count"] for each in live.members if each["state"] != "LEAVING")
    if plan.size is not None and plan.size < staying:
        return Obstacle(
            "The file both sets on_removal to DELETE and removes nodes, so it is not clear whether "
            "their data is to go. Apply the two changes one after the other.",
            "never",
        )
    if any(each["state"] == "LEAVING" for each in live.members):
        why = "has nodes that still drain, and whose data was to be kept when they were chosen"
        return Obstacle(f"Cluster '{name}' {why}.", "later")
    return None


def _discards(terms: Json | None) -> bool:
    return bool(terms and terms["on_removal"] == "DELETE")


def _point_at_heritage(plan: Plan) -> None:
    """Notes that a new cluster starts empty, although one of its name has left its state."""
    if plan.state_terms and not plan.state_terms["inherit_from"]:
        plan.notes += [
            "The nodes start without data. What is retained of an earlier cluster "
            f"'{plan.live.name}' stays; 'inherit_from: {each}' in the stateful policy takes it."
            for each in dict.fromkeys(kept["cluster_id"] for kept in plan.live.heritage)
        ]


def changes(old: Json | None, new: Json | None) -> list[str]:
    """Says what a change of the stateful policy means for the nodes' data."""
    if not new:
        return ["what is retained stays, and new nodes no longer take it back"] if old else []
    lines = []
    if new["inherit_from"] not in (None, old and old["inherit_from"]):
        lines.append(f"it takes over what is retained of cluster {new['inherit_from']}")
    if not old or _discards(old) != _discards(new):
        fate = "deleted for good" if _discards(new) else "retained"
        lines.append(f"the data of a removed node is {fate}")
    return lines


def foreseen(plan: Plan, dry_run: Json) -> Json:
    """Gives a dry run's plan as it will be once the file's policies are in force."""
    old, new = plan.live.state_terms, plan.state_terms
    if not new:
        return dry_run
    if not old:  # those volumes are about to be part of the nodes' state
        return dry_run | {"volumes_kept": []}
    removed = {index: kept for fate in state.FATES for index, kept in dry_run.get(fate, {}).items()}
    return dry_run | dict.fromkeys(state.FATES) | {state.fate_of(new["on_removal"]): removed}
