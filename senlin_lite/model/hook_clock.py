"""When a hook's wait ends: a timeout after its node is told, and later by every outage.

A delivery and an outage concern thousands of hooks at once, so neither writes to them. Whoever
judges or shows a hook calls ``catch_up`` first.
"""

import math

from senlin_lite.model.hook import Hook
from senlin_lite.model.outages import Outages, time_to_reconnect


def first_timeout(hook: Hook) -> int:
    """Gives the seconds that the node has from being told, if it sends no heartbeat."""
    return hook.get("first_timeout", hook["timeout"])


def ends_at(hook: Hook) -> float:
    """Gives the time at which the wait ends, if nothing more happens."""
    if hook.get("refused") and hook["extended"]:
        return max(hook["deadline"], _capped(hook, _limit(hook)))
    return hook["deadline"]


def in_our_queue(hook: Hook) -> bool:
    """Tells whether the node is yet to be told, and only we are to blame."""
    return bool(hook.get("untold") and not hook.get("refused"))


def deadline_if_told(hook: Hook, now: float) -> float:
    """Gives the deadline to put in a message that is sent now."""
    if not hook.get("untold"):
        return hook["deadline"]
    return max(hook["deadline"], _capped(hook, now + first_timeout(hook)))


def tell(hook: Hook, at: float) -> None:
    """Starts the timeout, unless the node has been told before."""
    if in_our_queue(hook) and "credited" not in hook:
        hook["limit"] = max(_limit(hook), at + hook["max_timeout"])
    hook["deadline"] = deadline_if_told(hook, at)
    hook.pop("untold", None)
    hook.pop("refused", None)


def refuse(hook: Hook, at: float) -> None:
    """Notes that the target did not take the message. From here on the delay is not ours."""
    if in_our_queue(hook):
        hook["deadline"], hook["refused"] = deadline_if_told(hook, at), True


def extend(hook: Hook, now: float, timeout: int | None) -> None:
    """Moves the deadline for a heartbeat: never back, and never beyond ``max_timeout``."""
    if shortened := hook["timeout"] - hook.pop("first_timeout", hook["timeout"]):
        _postpone(hook, min(hook["deadline"] + shortened, _limit(hook)))  # it ails, but it answers
    _postpone(hook, min(now + (hook["timeout"] if timeout is None else timeout), _limit(hook)))


def catch_up(hook: Hook, outages: Outages, delivered_at: float | None) -> bool:
    """Takes in the message's delivery, and the outages that are new to the hook.

    It tells whether the hook is to be announced again, since one outlasted its whole timeout.
    """
    if delivered_at and hook.get("untold"):
        _credit(hook, outages, delivered_at)
        tell(hook, delivered_at)
    return _credit(hook, outages, math.inf)


def _credit(hook: Hook, outages: Outages, until: float) -> bool:
    outlasted = False
    for outage in (each for each in outages.spans if each[0] < until):
        start, end = max(outage[0], hook.get("credited", hook["started_at"])), min(outage[1], until)
        reconnected = end + time_to_reconnect(outage)  # the rest of the outage is added later
        if end > start:
            hook["limit"], hook["credited"] = _limit(hook) + end - start, end
            _postpone(hook, max(hook["deadline"] + end - start, reconnected))
            if end - start > first_timeout(hook):
                _postpone(hook, end + first_timeout(hook))
                outlasted = True
        elif hook["type"] == "none":  # it began later, but its node may not be listening yet
            _postpone(hook, reconnected)
    return outlasted


def _limit(hook: Hook) -> float:
    return hook.get("limit", hook["started_at"] + hook["max_timeout"])


def _capped(hook: Hook, moment: float) -> float:
    return min(moment, hook["latest"] or moment)


def _postpone(hook: Hook, moment: float) -> None:
    hook["deadline"] = max(hook["deadline"], _capped(hook, moment))
