"""Judges hooks' deadlines, by ``model.hook_clock`` and by what the pulses say."""

import math
from collections.abc import Iterable

from senlin_lite.db import locks, outbox
from senlin_lite.engine.actions import hooks
from senlin_lite.engine.txn import Txn
from senlin_lite.model import hook_clock
from senlin_lite.model.hook import Hook, message_id
from senlin_lite.model.records import Action, Message

# A deadline that cannot be judged yet is looked at again after a share of its age.
SHARE, SHORTEST_PAUSE, LONGEST_PAUSE = 0.25, 0.05, 5


def catch_up(tx: Txn, actions: Iterable[Action]) -> None:
    """Brings waiting hooks up to date, and announces those again that an outage has outlasted."""
    waiting = [(each, hook) for each in actions if (hook := hooks.waiting(each))]
    untold = (message_id(a.id, hook["transition"]) for a, hook in waiting if hook.get("untold"))
    delivered = outbox.delivery_times(tx.db, [*untold])
    again: dict[str, Action] = {}
    for action, hook in waiting:
        earlier = hooks.waiting_reason(hook)
        if hook_clock.catch_up(hook, tx.outages, delivered.get(action.id)):
            again[message_id(action.id, hook["transition"])] = action
        hooks.reschedule(action, earlier)
    for message in locks.lock_many(tx.db, Message, again).values():
        if message.due_at is None:
            hooks.send_again(tx, again[message.id], message)


def has_passed(tx: Txn, action: Action, hook: Hook) -> bool:
    """Tells whether a hook that has caught up has had its whole time."""
    end = hook_clock.ends_at(hook)
    if tx.now < end:
        return False
    if _is_cut_short(tx.now, hook):
        return True
    return not hook_clock.in_our_queue(hook) and tx.hearing.has_read(action.cluster_id, end)


def put_off(tx: Txn, due: list[Action]) -> set[str]:
    """Sets a later wake-up for each hook whose time is not up after all, and gives their ids."""
    waiting = [(each, hook) for each in due if (hook := hooks.waiting(each))]
    # An outage is taken in when it is over, since only then is its length known.
    stands = bool(waiting) and tx.outages.is_open
    if not stands:
        catch_up(tx, due)
    later = set()
    for action, hook in waiting:
        if (stands and not _is_cut_short(tx.now, hook)) or not has_passed(tx, action, hook):
            action.wake_at = _next_look(tx, hook)
            later.add(action.id)
    return later


def _is_cut_short(now: float, hook: Hook) -> bool:
    """Tells whether the node's lease has ended, which waits for nothing."""
    return now >= (hook["latest"] or math.inf)


def _next_look(tx: Txn, hook: Hook) -> float:
    now = tx.now
    if (end := hook_clock.ends_at(hook)) > now:
        return end
    pause = min(max((now - end) * SHARE, SHORTEST_PAUSE), LONGEST_PAUSE)
    if hook_clock.in_our_queue(hook) and not tx.outages.is_open:
        pause = hook_clock.first_timeout(hook)
    return min(now + pause, hook["latest"] or math.inf)
