"""The time for a cluster's proxies to drop a node, before the node is told or touched.

Only a cluster whose endpoints have lately been read has it.
"""

import dataclasses

from senlin_lite.engine import machine
from senlin_lite.engine.steps import Wait, step
from senlin_lite.engine.txn import Txn
from senlin_lite.model import availability, endpoints
from senlin_lite.model.records import Action
from senlin_lite.model.status import Lifecycle

REASON = "It has left the endpoints, and their watchers get {} s to act on that."


def seconds(tx: Txn) -> int:
    """Gives the head start of the locked cluster's nodes, which is 0 if nobody watches it."""
    if not tx.has_cluster or (read_at := tx.cluster.watched_at) is None:
        return 0
    is_watched = tx.outages.uptime(read_at, tx.now) < endpoints.WATCHED_SECONDS
    return endpoints.head_start(tx.cluster.config) if is_watched else 0


@step("endpoints.head_start")
def wait(tx: Txn, action: Action) -> Wait | None:
    """Waits, if it is this action that has taken the node off the list, and no lease is ending."""
    state, length = action.state, seconds(tx)
    if length and not state.deadline and _would_be_listed(tx, action):
        state.unlisted_at = since = state.unlisted_at or tx.now
        if (left := length - tx.outages.uptime(since, tx.now)) > 0.001:
            action.status_reason = REASON.format(length)
            return Wait(machine.after_uptime(tx, left), again=True)
    if state.unlisted_at:
        action.status_reason = ""
        del state.unlisted_at
    return None


def is_next(action: Action) -> bool:
    """Tells whether the action has come to its node's head start, and is not past it."""
    return bool(action.plan) and action.plan[0]["name"] == wait.name


def _would_be_listed(tx: Txn, action: Action) -> bool:
    in_service = dataclasses.replace(tx.node(action), lifecycle_state=Lifecycle.IN_SERVICE)
    return availability.is_ready(in_service)
