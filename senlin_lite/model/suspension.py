"""Suspending what a cluster does by itself: autoscaling, repairs, recoveries and receivers."""

from enum import StrEnum, auto
from typing import TypedDict


class Process(StrEnum):
    AUTOSCALE = auto()
    CAPACITY = auto()
    HEALTH = auto()
    RECEIVERS = auto()


class Suspension(TypedDict):
    by: str
    reason: str
    since: float
    until: float | None


def in_force(suspended: dict[str, Suspension], now: float) -> dict[str, Suspension]:
    """Gives those of a cluster's suspensions that have not run out, by process."""
    return {k: each for k, each in suspended.items() if not each["until"] or now < each["until"]}
