"""Keeping account of what a deletion with ``abandon`` leaves behind in the cloud.

The deletion collects the resources in its ``state.left_behind``. What a policy leaves when it is
detached by force is kept in the cluster's ``data`` instead, since a forced delete that fails, or is
overtaken, may come before the one that abandons.
"""

from collections.abc import Iterable

from senlin_lite.db import actions, clusters
from senlin_lite.engine import journal, machine
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Action, Node
from senlin_lite.model.status import Lifecycle
from senlin_lite.plugin.types import ProfileType

# With the backoff between them, these take about half a minute.
TRIES_IN_AN_OUTAGE = 7
RESOURCES_PER_EVENT = 100
LEFT_BEHIND = "left_behind"


def involve(tx: Txn, deletion: Action, others: Iterable[Action]) -> None:
    """Makes these actions, and their children, give up soon on a service that does not answer."""
    for action in others:
        children = [] if action.parent_id else actions.open_children(tx.db, action.id)
        for each in action, *children:
            each.state.abandonment = deletion.id


def out_of_patience(action: Action, failures: int) -> bool:
    """Tells whether an effect that has met an outage this often in a row must give up."""
    return bool(action.state.abandonment) and failures >= TRIES_IN_AN_OUTAGE


def note_policy_failure(tx: Txn, action: Action, policy_id: str, method: str) -> None:
    """Notes what a policy could not clear away, when the action goes on without that."""
    if not (attached := tx.attachment(policy_id)):
        return
    plugin, binding, holder = attached.plugin, attached.binding, f"policy '{attached.policy.name}'"
    if method == "detach":
        resources = dict(plugin.resources(binding, None))
        if not resources:  # such as the members of a pool that is the user's own
            for member in clusters.members(tx.db, tx.cluster.id, tuple(Lifecycle)):
                resources |= plugin.resources(binding, member)
        if resources:
            tx.cluster.data.setdefault(LEFT_BEHIND, {}).update(_described(resources, holder))
    elif method == "node_leaving" and action.state.abandonment:
        deletion, node = tx.db.get(Action, action.state.abandonment), tx.node(action)
        if deletion:
            _note(deletion, plugin.resources(binding, node), holder)


def forget_nodes(tx: Txn, deletion: Action, nodes: Iterable[Node]) -> None:
    """Removes the records of nodes that could not be deleted, and notes their resources."""
    uncertain = []
    for node in nodes:
        try:
            resources = tx.profile(node).resources(node)
        except InvalidSpec:  # its package is gone
            resources = ProfileType.resources(node)
        _note(deletion, resources, f"node '{node.name}'")
        if deletion.on_node:  # a cluster's deletion has waited for the others to end
            _tell_other_deletions(tx, deletion, node, resources)
        if not node.physical_id:  # the reply to its creation may have been lost
            uncertain.append(node.id)
        deletion.state.first_failure = deletion.state.first_failure or node.status_reason
        tx.db.remove(node)
    _warn(tx, deletion, "It could not be checked that nothing was made for these nodes", uncertain)


def _tell_other_deletions(tx: Txn, deletion: Action, node: Node, resources: dict[str, str]) -> None:
    """Fails the node's other deletions, or has those that abandon it name what is left too."""
    found = tx.db.get_many(Action, [each.id for each in actions.open_on(tx.db, node.id)])
    for other in found.values():
        if other is deletion or other.action != Kind.NODE_DELETE or other.verdict:
            continue
        if other.inputs.get("abandon"):
            _note(other, resources, f"node '{node.name}'")
        else:
            reason = f"Action {deletion.id} has abandoned the node. {node.status_reason}"
            machine.fail(tx, other, reason)


def report(tx: Txn, deletion: Action) -> None:
    """Lists what is left behind in ``outputs.abandoned``, and describes it in warning events."""
    left = deletion.state.left_behind or {}
    del deletion.state.left_behind
    if not deletion.on_node:
        left |= tx.cluster.data.get(LEFT_BEHIND, {})
    deletion.outputs["abandoned"] = list(left)
    _warn(tx, deletion, "These could not be deleted, and are left in the cloud", [*left.values()])


def _note(deletion: Action, resources: dict[str, str], holder: str) -> None:
    left = deletion.state.left_behind = deletion.state.left_behind or {}
    left.update(_described(resources, holder))


def _described(resources: dict[str, str], holder: str) -> dict[str, str]:
    return {key: f"{noun} {key} of {holder}" for key, noun in resources.items()}


def _warn(tx: Txn, deletion: Action, heading: str, items: list[str]) -> None:
    cause = deletion.state.first_failure
    for start in range(0, len(items), RESOURCES_PER_EVENT):
        listed = ", ".join(items[start : start + RESOURCES_PER_EVENT])
        journal.warn(tx, deletion, f"{heading}: {listed}. {cause}".strip())
