"""Decides on a cluster's size from its load. It does no I/O, and reads no clock.

Take a ``target`` of 20 messages a node, a window of 300 s, and a cluster of 2:

    time  messages  wanted  size afterwards
    0     200       10      10, at once
    15    210       10      10, since 21 a node is within the tolerance
    30    40        2       10, since that was wanted within the window
    315   40        2       2
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import auto
from typing import NamedTuple, TypedDict

from senlin_lite.model import shares
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.status import Named

POLICY_TYPE = "senlin.policy.autoscale"
GAP_INTERVALS = 3  # a longer time without a full reading is a gap in what the policy has seen
# Seconds before a resize that did not take effect is asked for again. They double each time.
RETRY_SECONDS, LONGEST_RETRY = 60, 900
LARGEST_WISH = 10**9
ROUNDING = 1e-12  # in floating point, 3 * 0.2 / 0.1 is a little above 6


class Mode(Named):
    APPLY = auto()
    GROW_ONLY = auto()
    RECOMMEND = auto()


@dataclass(frozen=True, kw_only=True)
class Terms:
    interval: int = 15
    tolerance: float = 0.1
    scale_in_window: int = 300
    max_step_out: shares.Share | None = None
    max_step_in: shares.Share | None = None
    mode: str = Mode.APPLY


class Reading(NamedTuple):
    """What is known of one metric.

    While nodes come and go, the cluster's total is known only to lie between ``least`` and
    ``most``. A growth goes by the first, and a shrink by the second.
    """

    name: str
    target: float
    value: float | None = None  # as its source gave it
    least: float = 0
    most: float | None = None  # None if something is missing, which forbids a shrink
    error: str | None = None


class Standing(NamedTuple):
    """How the cluster stands."""

    size: int  # its ``desired_capacity``
    bounds: Bounds
    protected: int = 0  # the members that no shrink can elect
    vacant: bool = False  # a place is empty, and no rollout or repair is filling it
    floor: int = 0  # of the schedules that are in force
    serving: int = 0
    booting: bool = False
    draining: bool = False


class Asked(TypedDict):
    """The last resize, for as long as it is not seen to have ended well."""

    size: int  # what it asked for
    grows: bool
    serving: int  # how many nodes served then
    tries: int  # since that number last changed
    again_at: float


class Memory(TypedDict, total=False):
    """What lasts from look to look. It is a stored format."""

    size: int  # what the policy last saw or set
    window: list[tuple[float, int]]  # each time and wanted size that no later one has reached
    informed: tuple[float, int]  # the time and the wish of the last look that missed nothing
    asked: Asked
    capped_since: float


class MetricLook(TypedDict):
    name: str
    value: float | None
    wanted: int | None
    error: str | None


class Look(TypedDict):
    """One entry of a cluster's history. It is a stored format."""

    at: float
    metrics: list[MetricLook]
    needed: int  # by the metrics and the schedules
    wanted: int  # the same, within the bounds
    planned: int  # the size to go to now
    size: int
    serving: int
    capped_since: float | None  # since when more was needed than the bounds allow


@dataclass(frozen=True)
class Decision:
    needed: int
    wanted: int
    planned: int
    wishes: list[int | None]  # of each reading
    because: str
    memory: Memory
    # If the cluster is to be resized to ``planned``: what to add to the memory once that begins.
    resize: Memory = field(default_factory=Memory)
    held_up: bool = False  # it would grow, but the last growth did not take effect


def wish(reading: Reading, size: int, tolerance: float) -> int:
    """Gives the size that one metric wants, as far as it is known."""
    capacity = size * reading.target
    if reading.least > capacity * (1 + tolerance + ROUNDING):
        return _nodes(reading.least, reading.target)
    if reading.most is None:
        return min(size, _nodes(reading.least, reading.target))
    if reading.most < capacity * (1 - tolerance - ROUNDING):
        return _nodes(reading.most, reading.target)
    return size


def decide(
    terms: Terms, readings: Sequence[Reading], cluster: Standing, memory: Memory, now: float
) -> Decision:
    """Takes one look. It changes none of its arguments."""
    size, bounds = cluster.size, cluster.bounds
    wishes = [wish(each, size, terms.tolerance) for each in readings]
    largest, blind = max(wishes, default=0), any(each.most is None for each in readings)
    known = max(largest, cluster.floor)
    needed = max(known, size) if blind else known
    wanted = bounds.clamp(needed)

    window = _window(terms, memory, size, bounds.clamp(known), now)
    kept = Memory(size=size, window=window)
    kept["informed"] = (
        memory.get("informed", (now, size)) if blind else (now, bounds.clamp(largest))
    )
    if needed > wanted:
        kept["capped_since"] = memory.get("capped_since", now)

    if wanted >= size:
        planned = min(wanted, size + _step(terms.max_step_out, size))
    elif terms.mode == Mode.GROW_ONLY:
        planned = size
    else:
        lowest = max(window[0][1], cluster.protected, size - _step(terms.max_step_in, size))
        planned = min(size, max(wanted, lowest))

    restraint = _restraint(terms, wanted, planned, window[0][1], cluster.protected)

    asked = _still_open(memory.get("asked"), cluster, wanted)
    if asked:
        kept["asked"] = asked
    grows, resize = planned >= size, Memory()
    repeated = asked if asked and asked["grows"] == grows else None
    failed = bool(repeated and _has_failed(repeated, cluster))
    waits = repeated and failed and now < repeated["again_at"]
    fills = cluster.vacant and known >= size
    if (planned != size or fills) and terms.mode != Mode.RECOMMEND and not waits:
        no_progress = repeated and repeated["serving"] == cluster.serving
        tries = repeated["tries"] + failed if repeated and no_progress else 1
        again_at = now + min(RETRY_SECONDS * 2 ** min(tries - 1, 10), LONGEST_RETRY)
        asked = Asked(
            size=planned, grows=grows, serving=cluster.serving, tries=tries, again_at=again_at
        )
        resize = Memory(size=planned, asked=asked)
    return Decision(
        needed=needed,
        wanted=wanted,
        planned=planned,
        wishes=[
            None if each.value is None and each.error else nodes
            for each, nodes in zip(readings, wishes, strict=True)
        ],
        because=_because(readings, wishes, cluster.floor) + restraint if resize else "",
        memory=kept,
        resize=resize,
        held_up=failed and grows and wanted >= size,
    )


def _has_failed(asked: Asked, cluster: Standing) -> bool:
    if asked["grows"]:
        return cluster.size < asked["size"] or cluster.vacant
    return cluster.size > asked["size"]


def _still_open(asked: Asked | None, cluster: Standing, wanted: int) -> Asked | None:
    """Gives the last resize, unless it has ended well, or has failed and is no longer wanted."""
    if not asked:
        return None
    if not _has_failed(asked, cluster):
        return asked if (cluster.booting if asked["grows"] else cluster.draining) else None
    if asked["grows"]:
        return asked if wanted > cluster.size or cluster.vacant else None
    return asked if wanted < cluster.size else None


def _window(
    terms: Terms, memory: Memory, size: int, wanted: int, now: float
) -> list[tuple[float, int]]:
    """Adds this look to the window, whose first entry is then the largest."""
    # A size that somebody else has set, or that a node's refusal has restored, counts as wanted.
    if size > memory.get("size", -1):
        wanted = max(wanted, size)
    # After a gap, the last wish counts as if it had lasted until now.
    informed_at, last_wish = memory.get("informed", (now, 0))
    if now - informed_at > GAP_INTERVALS * terms.interval:
        wanted = max(wanted, last_wish)
    start = now - terms.scale_in_window
    earlier = [(at, nodes) for at, nodes in memory.get("window", ()) if at > start]
    latest = (now, wanted if terms.scale_in_window else 0)
    return [*(each for each in earlier if each[1] > wanted), latest]


def _nodes(total: float, target: float) -> int:
    return math.ceil(min(total / target * (1 - ROUNDING), LARGEST_WISH))


def _step(share: shares.Share | None, size: int) -> int:
    return LARGEST_WISH if share is None else max(1, shares.of(share, size, round_up=True))


def _because(readings: Sequence[Reading], wishes: list[int], floor: int) -> str:
    if floor > max(wishes, default=0):
        return f"a schedule sets a floor of {floor}"
    if not readings:
        return "no schedule is in force"
    decisive = readings[wishes.index(max(wishes))]
    if decisive.value is None:
        return f"{decisive.name} has no value"
    return f"{decisive.name} is {decisive.value:.6g} with a target of {decisive.target:.6g} a node"


def _restraint(terms: Terms, wanted: int, planned: int, recently: int, protected: int) -> str:
    """Gives the end of a reason that says why a resize goes only part of the way, if it does."""
    if planned <= wanted:
        return "" if planned == wanted else " and max_step_out limits the step"
    if planned == recently:
        return f" and it wanted {recently} within the last {terms.scale_in_window} s"
    if planned == protected:
        return " and the remaining nodes are protected"
    return " and max_step_in limits the step"
