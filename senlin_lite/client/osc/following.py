"""Follows a rollout for --wait, and decides whether it has come to what was asked for."""

from senlin_lite.client import ActionFailed, ClientError, Json
from senlin_lite.client.osc.command import Call


def summary_of(action: Json) -> Json:
    """Gives a rollout's ``outputs.rollout``, which is empty before 1.17 and for other actions."""
    found = action["outputs"].get("rollout")
    return found if isinstance(found, dict) else {}


def follow(call: Call, action_id: str, *, back: bool = False) -> Json:
    """Waits until an action ends, or a rollout pauses with no end in sight, and gives it.

    Raises ``ClientError`` if it has failed or turned back. If the way ``back`` is what was asked
    for, it raises unless the nodes have got there.
    """
    try:
        action = call.wait(action_id, until=lambda now: bool(now["outputs"].get("needs_resuming")))
    except ActionFailed as end:
        outputs = end.action["outputs"]
        if not (back and outputs.get("rolled_back")):
            raise
        if summary_of(end.action).get("phase") == "FAILED":
            raise ClientError(f"The nodes are not all back. {_state(end.action)}") from None
        return end.action
    assert action
    if cause := action["outputs"].get("needs_resuming"):
        if back:
            raise ClientError(f"The nodes are not all back. {_state(action)}")
        if cause == "failure" or summary_of(action).get("turned_back_because"):
            raise ClientError(f"The rollout has failed. {_state(action)}")
    return action


def _state(action: Json) -> str:
    return " ".join(action["status_reason"].split())
