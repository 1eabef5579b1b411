"""The sentence that says who asked for a change of a cluster, and from which size to which."""

from senlin_lite.model.records import Action
from senlin_lite.model.status import Kind

# The actions that always have a reason.
CHANGES: dict[str, str] = {
    Kind.CLUSTER_CREATE: "the creation of the cluster",
    Kind.CLUSTER_DELETE: "the deletion of the cluster",
    Kind.CLUSTER_ADD_NODES: "the addition of nodes",
    Kind.CLUSTER_DEL_NODES: "the removal of nodes",
    Kind.CLUSTER_REPLACE_NODES: "the replacement of nodes",
    Kind.CLUSTER_RESIZE: "a resize",
    Kind.CLUSTER_SCALE_OUT: "a scale-out",
    Kind.CLUSTER_SCALE_IN: "a scale-in",
    Kind.CLUSTER_UPDATE: "an update",
    Kind.CLUSTER_RECOVER: "a recovery",
    Kind.CLUSTER_ROLLOUT: "a rollout",
    Kind.CLUSTER_REPAIR: "a repair",
    Kind.NODE_CREATE: "a new node",
    Kind.NODE_DELETE: "the deletion of a node",
    Kind.NODE_RECOVER: "the recovery of a node",
}


def note_request(action: Action, asked_by: str) -> None:
    """Gives a new action its reason. ``asked_by`` begins the sentence."""
    if change := CHANGES.get(action.action):
        action.state.reason = f"{asked_by} asked for {change}."


def note_sizes(action: Action, before: int, after: int) -> None:
    """Completes an action's reason, once it knows how it changes the cluster's size."""
    if reason := action.state.reason:
        nodes = f"{after} node{'' if after == 1 else 's'}"
        action.state.reason = f"{reason.removesuffix('.')}, from {before} to {nodes}."


def inherit(child: Action, parent: Action) -> None:
    """Gives a child action its parent's reason."""
    if reason := parent.state.reason:
        child.state.reason = reason
