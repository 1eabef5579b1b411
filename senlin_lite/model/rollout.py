"""What a rollout was asked to do, and how far it has come."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from enum import auto
from typing import Any, Literal, NotRequired, Self, TypedDict

from senlin_lite.kinds import Named
from senlin_lite.model import shares
from senlin_lite.model.checks import DEFAULT_INTERVAL
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.outages import Outages
from senlin_lite.model.shares import Share

MAX_CHECKPOINTS = 20
NO_SURGE = "A new server needs the old one's volumes and addresses, so it cannot come first."


class OnFailure(Named):
    ROLLBACK = auto()
    PAUSE = auto()


@dataclass(frozen=True)
class Terms:
    """A rollout's parameters, which are also its action's inputs."""

    max_surge: Share = 1
    max_unavailable: Share = 0
    min_ready: int = 0  # a request's default comes from the profile's type
    checkpoints: list[int] = field(default_factory=list)
    checkpoint_delay: int | None = None
    max_failures: int = 3
    progress_timeout: int = 600
    on_failure: str = OnFailure.ROLLBACK
    check_interval: int = DEFAULT_INTERVAL

    @classmethod
    def from_inputs(cls, inputs: dict[str, Any]) -> Self:
        return cls(**{each.name: inputs[each.name] for each in fields(cls) if each.name in inputs})

    def surge(self, desired: int) -> int:
        return shares.of(self.max_surge, desired, round_up=True)

    def unavailable(self, desired: int) -> int:
        """Gives ``max_unavailable``. A shrink must not round the last way forward down to 0."""
        return shares.of(self.max_unavailable, desired) or int(not self.surge(desired))

    def most_new(self, passed: int, desired: int) -> float:
        """Gives how many new nodes the next checkpoint allows, after so many have been passed."""
        ahead = self.checkpoints[passed:]
        return shares.of(f"{ahead[0]}%", desired, round_up=True) if ahead else math.inf

    def one_at_a_time(self, given: Collection[str], desired: int) -> Self:
        """Gives the terms for stateful members, or raises ``BadRequest`` for another pace."""
        if "max_surge" in given and self.surge(desired or 100):
            raise BadRequest.at("max_surge", f"must be 0 in a stateful cluster. {NO_SURGE}")
        if "max_unavailable" in given and desired and shares.of(self.max_unavailable, desired) != 1:
            raise BadRequest.at(
                "max_unavailable",
                f"must come to 1 in a stateful cluster, whose nodes go one at a time. {NO_SURGE}",
            )
        return replace(self, max_surge=0, max_unavailable=1)

    def check(self, desired: int) -> None:
        """Raises ``BadRequest`` if a rollout of so many nodes could not work on these terms."""
        size = desired or 100  # in an empty cluster, any percentage but 0 will do
        if not (self.surge(size) or shares.of(self.max_unavailable, size)):
            raise BadRequest.at(
                "max_surge",
                f"and 'max_unavailable' both come to 0 of {desired} nodes, so no node "
                "could be replaced. Raise one of them.",
            )
        if self.checkpoints != sorted(set(self.checkpoints)):
            raise BadRequest.at("checkpoints", "must be in ascending order, without repeats.")
        if self.checkpoint_delay is not None and not self.checkpoints:
            raise BadRequest.at("checkpoint_delay", "needs 'checkpoints'.")
        if self.min_ready >= self.progress_timeout:
            raise BadRequest.at(
                "min_ready",
                f"({self.min_ready}) must be below 'progress_timeout' "
                f"({self.progress_timeout}), or no node could become available in time.",
            )


PauseCause = Literal["request", "checkpoint", "failure"]


class Pause(TypedDict):
    reason: str
    since: float
    until: float | None
    cause: PauseCause


class Progress(TypedDict):
    """The stored state of a rollout. A rollback starts it anew, with the earlier profile."""

    # The nodes with this profile and at least this serial are new, and all others are old.
    profile_id: str
    first_index: int
    # The profile to go back to: the cluster's, or else the one that most old nodes have. On the way
    # back, the old nodes are those from the serial ``own_from`` on that do not have it.
    earlier_profile_id: str
    own_from: int
    # If it has overtaken a rollback: the profile that this was undoing. Its nodes are old too.
    undone_profile_id: NotRequired[str]
    spread: dict[str, int]  # how many nodes each zone had
    # Why it rolls back, and how it will end if that works. Empty while it goes forward.
    turned_back: str
    ends_as: str | None
    pause: Pause | None
    checkpoints_passed: int
    # The new nodes yet to be ready for ``min_ready``, of those below the serial ``seen_to``.
    unproven: list[str]
    seen_to: int
    works: bool  # a new node has become available
    failed: list[str]  # new nodes, or else the ids of attempts that made none
    forgiven: int  # how many of them came before it was last resumed
    last_failure: str
    # The seconds without progress that count towards its timeout, and since when they go on.
    stalled: float
    counting_since: float | None


def direction(progress: Progress) -> int:
    """Numbers the way forward 0 and the way back 1, so that each has only its own failures."""
    return int(bool(progress["turned_back"]))


def note_failures(progress: Progress, reasons: dict[str, str]) -> None:
    """Counts new nodes as failed, each only once."""
    known = set(progress["failed"])
    for key in (key for key in reasons if key not in known):
        progress["failed"].append(key)
        progress["last_failure"] = reasons[key]


def unforgiven(progress: Progress) -> int:
    """Gives the number of failures that count against ``max_failures``."""
    return len(progress["failed"]) - progress["forgiven"]


def run_clock(progress: Progress, now: float, outages: Outages, *, counting: bool) -> None:
    """Adds the time since the last call to the time without progress, if that call was counting."""
    if progress["counting_since"]:
        progress["stalled"] += max(0, outages.uptime(progress["counting_since"], now))
    progress["counting_since"] = now if counting else None


def too_many_failures(terms: Terms, progress: Progress, *, in_place: bool = False) -> str | None:
    """Says so if more new nodes have failed than may. ``in_place``, each is a try on a node."""
    if (count := unforgiven(progress)) <= terms.max_failures:
        return None
    failed = f"{count} new node{'s have' if count > 1 else ' has'} failed"
    if in_place:
        tries, have = ("tries", "have") if count > 1 else ("try", "has")
        failed = f"{count} {tries} to recreate a node {have} failed"
    return f"{failed}, and max_failures is {terms.max_failures}. {progress['last_failure']}"


def has_stalled(terms: Terms, progress: Progress) -> bool:
    return progress["stalled"] >= terms.progress_timeout - 0.001  # timers have less precision
