"""Keeping account of what a deletion with ``abandon`` leaves behind in the cloud.

The deletion, and every action that it waits for, has the deletion's id in ``memo["abandonment"]``.
The deletion collects the ids that are left, each with a description, in ``memo["left_behind"]``.
"""

from collections.abc import Iterable

from senlin_lite.db import actions
from senlin_lite.engine import journal
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Action, Node
from senlin_lite.plugin.types import ProfileType

# With the backoff between them, these take about half a minute.
TRIES_IN_AN_OUTAGE = 7
RESOURCES_PER_EVENT = 100


def involve(tx: Txn, deletion: Action, others: Iterable[Action]) -> None:
    """Makes these actions, and their children, give up soon on a service that does not answer."""
    for action in others:
        children = [] if action.parent_id else actions.open_children(tx.db, action.id)
        for each in action, *children:
            each.memo["abandonment"] = deletion.id


def out_of_patience(action: Action, failures: int) -> bool:
    """Tells whether an effect that has met an outage this often in a row must give up."""
    return "abandonment" in action.memo and failures >= TRIES_IN_AN_OUTAGE


def note_policy_failure(tx: Txn, action: Action, policy_id: str, method: str) -> None:
    """Notes what a policy could not clear away, if the action is part of an abandonment."""
    if "abandonment" not in action.memo or method not in ("detach", "node_leaving"):
        return
    deletion, attached = tx.db.get(Action, action.memo["abandonment"]), tx.attachment(policy_id)
    if deletion and attached:
        node = tx.db.get(Node, action.target) if method == "node_leaving" else None
        resources = attached.plugin.resources(attached.binding, node)
        _note(deletion, resources, f"policy '{attached.policy.name}'")


def forget_nodes(tx: Txn, deletion: Action, nodes: Iterable[Node]) -> None:
    """Removes the records of nodes that could not be deleted, and notes their resources."""
    for node in nodes:
        try:
            resources = tx.profile(node).resources(node)
        except InvalidSpec:  # its package is gone
            resources = ProfileType.resources(node)
        _note(deletion, resources, f"node '{node.name}'")
        deletion.memo.setdefault("first_failure", node.status_reason)
        tx.db.remove(node)


def report(tx: Txn, deletion: Action) -> None:
    """Lists what is left behind in ``outputs.abandoned``, and describes it in warning events."""
    left: dict[str, str] = deletion.memo.pop("left_behind", {})
    deletion.outputs["abandoned"] = list(left)
    cause, described = deletion.memo.pop("first_failure", ""), list(left.values())
    for start in range(0, len(described), RESOURCES_PER_EVENT):
        listed = ", ".join(described[start : start + RESOURCES_PER_EVENT])
        reason = f"These could not be deleted, and are left in the cloud: {listed}. {cause}"
        journal.warn(tx, deletion, reason.strip())


def _note(deletion: Action, resources: dict[str, str], holder: str) -> None:
    left = deletion.memo.setdefault("left_behind", {})
    for resource_id, noun in resources.items():
        left[resource_id] = f"{noun} {resource_id} of {holder}"
