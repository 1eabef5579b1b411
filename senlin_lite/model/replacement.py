"""A request that a node be replaced. The cluster's repair serves it, or else its rollout."""

from enum import StrEnum, auto
from typing import TypedDict


class Reason(StrEnum):
    AGE = auto()
    ILLNESS = auto()  # it was found dead; the gate lets it stay if it runs again
    REJECTED = auto()  # it runs, but ails, or has failed as a new node
    HOST = auto()  # its host is disabled
    DEPARTURE = auto()  # it has asked to leave, so it is not asked


class Replacement(TypedDict):
    reason: str
    because: str  # for people, as a sentence
    deadline: float | None  # by when it should be gone; the earliest is served first
    # The binding of the policy that asks. The request lapses when that is disabled or detached.
    by: str | None


def request(reason: Reason, because: str, deadline: float | None = None) -> Replacement:
    return Replacement(reason=reason, because=because, deadline=deadline, by=None)
