"""Slows the replacement of nodes that keep leaving within seconds of their start.

It counts rounds and not nodes, so that the size of the cluster does not matter. A round ends when
a node leaves that was made after the last round had ended.
"""

from typing import NamedTuple, TypedDict

from senlin_lite.backoff import backoff

# A node that leaves sooner leaves early. One that is protected until then has had work to do.
EARLY_SECONDS, EARLY_IF_BUSY_SECONDS = 10, 2
FREE_ROUNDS = 2
FIRST_PAUSE, LONGEST_PAUSE = 2, 900
FORGET_SECONDS = 120  # a node that was made so long after the last pause begins a new streak


class Streak(TypedDict):
    """Rounds in a row in which nodes have left early. It is a stored format."""

    profile_id: str  # that new nodes had. Those of another profile are not slowed
    rounds: int
    since: float
    next_serial: int  # the nodes from this one on were made after the last round had ended
    not_before: float  # until then, no node is replaced


class Leaver(NamedTuple):
    serial: int
    made_at: float


def is_early(lifetime: float, *, busy: bool) -> bool:
    return lifetime < (EARLY_IF_BUSY_SECONDS if busy else EARLY_SECONDS)


def extend(
    streak: Streak | None, profile_id: str, leaver: Leaver, next_serial: int, now: float
) -> Streak:
    """Gives the streak after a node has left early."""
    if not streak or streak["profile_id"] != profile_id or _is_over(streak, leaver.made_at):
        streak = Streak(profile_id=profile_id, rounds=0, since=now, next_serial=0, not_before=now)
    if leaver.serial < streak["next_serial"]:
        return streak
    rounds = streak["rounds"] + 1
    pause = backoff(rounds - FREE_ROUNDS, FIRST_PAUSE, LONGEST_PAUSE) if rounds > FREE_ROUNDS else 0
    return streak | {"rounds": rounds, "next_serial": next_serial, "not_before": now + pause}


def pause_until(streak: Streak, profile_id: str, now: float) -> float | None:
    """Gives the time before which no node of this profile is made, if that is ahead."""
    holds = streak["profile_id"] == profile_id and now < streak["not_before"] - 0.001
    return streak["not_before"] if holds else None


def slows(streak: Streak, now: float) -> bool:
    """Tells whether there is a pause, or the nodes made after one could still leave early."""
    return streak["rounds"] > FREE_ROUNDS and now < streak["not_before"] + EARLY_SECONDS


def _is_over(streak: Streak, made_at: float) -> bool:
    return made_at > streak["not_before"] + FORGET_SECONDS
