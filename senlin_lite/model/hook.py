"""Lifecycle hooks: their settings, their stored state, and the message that announces them."""

from enum import StrEnum, auto
from typing import Any, NotRequired, TypedDict

from senlin_lite.kinds import Named
from senlin_lite.model.times import iso

DEFAULT_MAX_TIMEOUT = 48 * 3600


class Result(Named):
    CONTINUE = auto()
    ABANDON = auto()
    DECLINE = auto()


class Transition(StrEnum):
    LAUNCH = auto()
    TERMINATION = auto()
    TERMINATION_CANCELLED = auto()
    MAINTENANCE = auto()
    MAINTENANCE_ENDED = auto()


class EndReason(StrEnum):
    """What ended a wait."""

    COMPLETED = auto()
    TIMED_OUT = auto()
    NO_WAIT = auto()
    CANCELLED = auto()
    FORCED = auto()
    RECLAIMED = auto()
    NODE_DIED = auto()


class HookSettings(TypedDict):
    type: str
    params: dict[str, Any]
    timeout: int
    max_timeout: int
    default_result: str
    metadata: dict[str, Any]
    # False for deletion policies 1.0 and 1.1, whose consumers expect only termination
    # messages, with only the original fields.
    extended: bool
    consumers: NotRequired[list[str]]  # all of whom must answer CONTINUE


class Hook(HookSettings):
    """One node's wait, stored on the action whose id is the token."""

    transition: str
    resource_id: str | None
    sender: str  # the user whose trust its messages are sent with
    key: str  # the unguessable part of the callback URL
    started_at: float
    deadline: float
    latest: float | None  # no deadline lies beyond this
    result: str | None  # None while it waits
    ending: str | None  # completes the sentence "The hook ..."
    reason: NotRequired[str]  # for a maintenance
    consented: NotRequired[list[str]]  # the consumers that have answered CONTINUE
    # The rest is ``model.hook_clock``'s.
    first_timeout: NotRequired[int]  # if the node has less than ``timeout`` without a heartbeat
    untold: NotRequired[bool]  # its timeout has not begun
    refused: NotRequired[bool]  # it is untold, and its target is to blame
    limit: NotRequired[float]  # the end of ``max_timeout``, if that has moved
    credited: NotRequired[float]  # the outages until then are in ``deadline`` and ``limit``


def message_id(token: str, transition: str) -> str:
    """Gives a UUID that is the same on every redelivery: the token, with another last digit."""
    shift = 1 + list(Transition).index(Transition(transition))
    return f"{token[:-1]}{(int(token[-1], 16) + shift) % 16:x}"


def message(
    hook: Hook, transition: str, *, token: str, node_id: str, cluster_id: str | None
) -> dict[str, Any]:
    """Gives the fields of a hook's message that every consumer gets."""
    return {
        "lifecycle_action_token": token,
        "node_id": node_id,
        "resource_id": hook["resource_id"],
        "lifecycle_transition_type": transition,
        "cluster_id": cluster_id,
        "deadline": iso(hook["deadline"]),
        "message_id": message_id(token, transition),
    }


def callback_url(hook: Hook, token: str, api_url: str) -> str:
    return f"{api_url}/v1/lifecycle/hooks/{token}/{hook['key']}"
