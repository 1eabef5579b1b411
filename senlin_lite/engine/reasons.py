"""The sentence that says who asked for a change of a cluster, and from which size to which."""

from senlin_lite.kinds import TRAITS
from senlin_lite.model.records import Action


def note_request(action: Action, asked_by: str) -> None:
    """Gives a new action its reason. ``asked_by`` begins the sentence."""
    if change := TRAITS[action.action].change:
        action.state.reason = f"{asked_by} asked for {change}."


def note_sizes(action: Action, before: int, after: int) -> None:
    """Completes an action's reason, once it knows how it changes the cluster's size."""
    if reason := action.state.reason:
        nodes = f"{after} node{'' if after == 1 else 's'}"
        action.state.reason = f"{reason.removesuffix('.')}, from {before} to {nodes}."
