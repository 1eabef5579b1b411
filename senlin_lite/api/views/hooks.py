"""Lifecycle hooks as the API shows them."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from senlin_lite.api.versions import MIN, READINESS, Version
from senlin_lite.db import pulses
from senlin_lite.db.unit import Reader
from senlin_lite.model import hook_clock
from senlin_lite.model.fields import (
    ABSENT,
    View,
    boolean,
    many,
    mapping,
    moment,
    nullable,
    number,
    optional,
    shape,
    since,
    string,
    whole,
)
from senlin_lite.model.hook import Hook, callback_url, message_id
from senlin_lite.model.records import Action, Json, Message
from senlin_lite.model.times import iso


class _Wait(NamedTuple):
    hook: Hook
    message_id: str
    message: Message | None
    api_url: str | None


def _seconds_left(_action: Action, wait: _Wait) -> float:
    return 0 if wait.hook["result"] else round(max(0, wait.hook["deadline"] - time.time()), 3)


def _delivery(_action: Action, wait: _Wait) -> Json:
    if not (message := wait.message):
        return {"state": "NONE", "attempts": 0, "last_error": None}
    return {"state": message.state, "attempts": message.attempts, "last_error": message.last_error}


HOOK = View[Action, _Wait](
    "LifecycleHook",
    "A node's wait for its application.",
    lifecycle_action_token=(
        string("Names the hook. It is the id of the node's action."),
        lambda action, _: action.id,
    ),
    lifecycle_transition_type=(
        string("termination, maintenance or launch."),
        lambda _, w: w.hook["transition"],
    ),
    reason=(
        optional(string("For a maintenance: what is to be done to the node.")),
        lambda _, w: w.hook.get("reason") or ABSENT,
    ),
    consumers=(
        optional(many("If the policy names consumers: all who must answer CONTINUE.")),
        lambda _, w: w.hook.get("consumers", ABSENT),
    ),
    consented=(
        optional(many("Those of them who have.")),
        lambda _, w: w.hook.get("consented", []) if "consumers" in w.hook else ABSENT,
    ),
    cluster_id=string("The cluster's id."),
    node_id=(string("The node's id."), lambda action, _: action.target),
    resource_id=(nullable(string("The node's physical_id.")), lambda _, w: w.hook["resource_id"]),
    message_id=(
        string("The id of its message, the same on every delivery."),
        lambda _, w: w.message_id,
    ),
    metadata=(mapping("From the policy."), lambda _, w: w.hook["metadata"]),
    deadline=(moment("When the wait ends by itself."), lambda _, w: iso(w.hook["deadline"])),
    seconds_left=(number("Until then, by the service's clock."), _seconds_left),
    timeout=(whole("Seconds that a heartbeat gives by default."), lambda _, w: w.hook["timeout"]),
    result=(
        nullable(string("CONTINUE, ABANDON or DECLINE; null while it waits.")),
        lambda _, w: w.hook["result"],
    ),
    default_result=(
        since(READINESS, string("The result if nobody answers. Only a cluster's list has it.")),
        lambda _, w: w.hook["default_result"],
    ),
    goes_anyway=(
        since(READINESS, boolean("Whether no result keeps the node. Only that list has it.")),
        lambda action, _: bool(action.state.lease_end or action.state.out_for_good),
    ),
    ending=(
        nullable(string("How the wait ended, in words.")),
        lambda _, w: w.hook["ending"] and f"The hook {w.hook['ending']}.",
    ),
    node_stays=(
        boolean("Whether the node stays in service after all, or its maintenance is over."),
        lambda action, _: action.state.stays or action.state.maintenance == "ended",
    ),
    callback_url=(
        optional(string("Answers this hook without a token. Hidden from readers.")),
        lambda action, w: callback_url(w.hook, action.id, w.api_url) if w.api_url else ABSENT,
    ),
    delivery=(
        shape(
            "How its message fares.",
            state=string("Such as PENDING or DELIVERED; NONE if no message is sent."),
            attempts=whole("How often it was tried."),
            last_error=nullable(string("Why the last try failed.")),
        ),
        _delivery,
    ),
)


def show(
    db: Reader, actions: Sequence[Action], api_url: str | None, version: Version = MIN
) -> list[Json]:
    """Shows the hooks of these actions. Without ``api_url``, callback URLs are left out."""
    messages = messages_of(db, actions)
    return [one(action, messages, api_url, version) for action in actions if action.hook]


def messages_of(
    db: Reader, actions: Sequence[Action], *, for_nodes: bool = False
) -> dict[str, Message]:
    """Gives what ``one`` needs to show how the hooks' messages fare, and updates their deadlines.

    A reply ``for_nodes`` tells them, so it shows the time that they have from now.
    """
    sent = (each for each in actions if each.hook and each.hook["type"] != "none")
    messages = db.get_many(Message, [_message_id(each) for each in sent])
    if waiting := [(a, a.hook) for a in actions if a.hook and a.hook["result"] is None]:
        now = time.time()
        outages = pulses.hearing(db, now).outages(now)
        for action, hook in waiting:
            message = messages.get(_message_id(action))
            hook_clock.catch_up(hook, outages, message.delivered_at if message else None)
            if for_nodes or (hook_clock.in_our_queue(hook) and hook["deadline"] < now):
                hook["deadline"] = hook_clock.deadline_if_told(hook, now)
            else:
                hook["deadline"] = hook_clock.ends_at(hook)
    return messages


def one(
    action: Action, messages: dict[str, Message], api_url: str | None, version: Version = MIN
) -> Json:
    assert action.hook
    key = _message_id(action)
    return HOOK.show(action, _Wait(action.hook, key, messages.get(key), api_url), version)


def _message_id(action: Action) -> str:
    assert action.hook
    return message_id(action.id, action.hook["transition"])
