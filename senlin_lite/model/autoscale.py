"""Decides on a cluster's size from its load. It does no I/O, and reads no clock.

Take a ``target`` of 20 messages a node, a window of 300 s, and a cluster of 2:

    time  messages  wanted  size afterwards
    0     200       10      10, at once
    15    210       10      10, since 21 a node is within the tolerance
    30    40        2       10, since that was wanted within the window
    315   40        2       2

Members that are out of order carry no load, so the cluster wants that many nodes more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import auto
from typing import NamedTuple, NotRequired, TypedDict

from senlin_lite.backoff import backoff
from senlin_lite.kinds import Named
from senlin_lite.model import shares
from senlin_lite.model.outages import Outages
from senlin_lite.model.sizing import Bounds

POLICY_TYPE = "senlin.policy.autoscale"
GAP_INTERVALS = 3  # a longer time without a full reading is a gap in what the policy has seen
# Seconds before a resize that did not take effect is asked for again. They double each time.
RETRY_SECONDS, LONGEST_RETRY = 60, 900
# After so many growths in a row have brought no node, it stops making up for those that failed.
MOST_TRIES = 5
LARGEST_WISH = 10**9
ROUNDING = 1e-12  # in floating point, 3 * 0.2 / 0.1 is a little above 6


class Mode(Named):
    APPLY = auto()
    GROW_ONLY = auto()
    RECOMMEND = auto()


class Hold(Named):
    """What keeps a cluster from the size that is wanted."""

    DISABLED = auto()
    SUSPENDED = auto()
    MODE = auto()
    SCALE_IN_WINDOW = auto()
    PROTECTED_NODES = auto()
    MAX_STEP_IN = auto()
    MAX_STEP_OUT = auto()
    FAILED_RESIZE = auto()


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

    The cluster's total lies between ``least`` and ``most``. A growth goes by the first, and a
    shrink by the second. They differ while nodes come, go or say nothing.
    """

    name: str
    target: float
    value: float | None = None  # as its source gave it
    least: float = 0
    most: float | None = None  # None if the value is missing or may be too low: nothing shrinks
    error: str | None = None
    of_nodes: bool = False  # only the cluster's own nodes give it, so it cannot grow from zero
    silent: int = 0  # the serving nodes that should have given a figure, and have not

    def too_low(self, why: str | None = None) -> "Reading":
        """Marks it as one that may be too low. It can still grow a cluster, but not shrink it."""
        return self._replace(most=None, error=why or self.error)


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
    out_of_order: int = 0  # the places that dead, ailing and stopped members take
    newest_out_of_order: int = -1  # the highest serial among those members
    next_index: int = 0
    scheduled: bool = False  # a schedule can grow it from zero
    outages: Outages = Outages()  # our own, which do not count towards the window
    resized_by_nodes: int = 0  # as the cluster has it


class Asked(TypedDict):
    """The last resize, for as long as it is not seen to have ended well."""

    size: int  # what it asked for
    grows: bool
    serving: int  # how many nodes served then
    tries: int  # since that number last changed
    again_at: float
    first_index: NotRequired[int]  # of the nodes that it makes
    resized_by_nodes: NotRequired[int]  # as the cluster had it then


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
    held: NotRequired[tuple[str, float | None]]  # a ``Hold``, and its end if that is known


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
    keeps_one: bool = False  # it would have no working node, if anything could bring one back
    held: tuple[str, float | None] | None = None  # as in a ``Look``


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
    wishes = [wish(each, size - cluster.out_of_order, terms.tolerance) for each in readings]
    largest, blind = max(wishes, default=0), any(each.most is None for each in readings)
    fewest = _fewest(readings, cluster)
    working = max(largest, cluster.floor, fewest)
    known = _places(working, cluster)
    gave_up = known > size and _has_given_up(memory.get("asked"), cluster)
    if gave_up:
        known = max(size, working)
    needed = max(known, size) if blind else known
    wanted = bounds.clamp(needed)

    window = _window(terms, memory, size, bounds.clamp(known), now, cluster.outages)
    kept = Memory(size=size, window=window)
    informed = now, bounds.clamp(_places(largest, cluster))
    kept["informed"] = memory.get("informed", (now, size)) if blind else informed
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

    asked = memory["asked"] if gave_up else _still_open(memory.get("asked"), cluster, wanted, now)
    if asked:
        kept["asked"] = asked
    grows, resize = planned >= size, Memory()
    repeated = asked if asked and asked["grows"] == grows else None
    failed = bool(repeated and _has_failed(repeated, cluster))
    waits = repeated and failed and now < repeated["again_at"]
    held = _hold(terms, wanted, planned, window[0], cluster)
    if repeated and waits and planned != size:
        held = Hold.FAILED_RESIZE, repeated["again_at"]
    fills = cluster.vacant and known >= size
    if (planned != size or fills) and terms.mode != Mode.RECOMMEND and not waits:
        no_progress = repeated and repeated["serving"] == cluster.serving
        tries = repeated["tries"] + failed if repeated and no_progress else 1
        again_at = now + backoff(tries, RETRY_SECONDS, LONGEST_RETRY)
        asked = Asked(
            size=planned,
            grows=grows,
            serving=cluster.serving,
            tries=tries,
            again_at=again_at,
            first_index=cluster.next_index,
        )
        if cluster.resized_by_nodes:
            asked["resized_by_nodes"] = cluster.resized_by_nodes
        resize = Memory(size=planned, asked=asked)
    return Decision(
        needed=needed,
        wanted=wanted,
        planned=planned,
        wishes=[
            None if each.value is None and each.error else nodes
            for each, nodes in zip(readings, wishes, strict=True)
        ],
        because=_because(readings, wishes, cluster, fewest) + restraint if resize else "",
        memory=kept,
        resize=resize,
        held_up=failed and grows and wanted >= size,
        keeps_one=not blind and size == wanted and 0 == largest == bounds.min_size < fewest,
        held=held,
    )


def _fewest(readings: Sequence[Reading], cluster: Standing) -> int:
    """Gives the working nodes that the cluster must keep, so that a load can still be noticed."""
    if cluster.scheduled or not readings or not all(each.of_nodes for each in readings):
        return 0
    # A shrink may elect any node, and one that reports has to be left.
    silent = min(each.silent for each in readings)
    return max(1, min(silent + 1, cluster.size - cluster.out_of_order))


def _places(working: int, cluster: Standing) -> int:
    """Gives the size at which so many nodes work, whichever of them a shrink elects."""
    if cluster.out_of_order and (working := max(working, cluster.bounds.min_size)):
        return working + cluster.out_of_order
    return working


def _has_given_up(asked: Asked | None, cluster: Standing) -> bool:
    """Tells whether new nodes keep failing, so that more of them would only pile up."""
    if not asked or not asked["grows"] or not _made_failures(asked, cluster):
        return False
    return asked["tries"] >= MOST_TRIES and asked["serving"] >= cluster.serving


def _made_failures(asked: Asked, cluster: Standing) -> bool:
    return cluster.newest_out_of_order >= asked.get("first_index", math.inf)


def _has_failed(asked: Asked, cluster: Standing) -> bool:
    # That nodes have left for good, or have protected themselves just in time, is no failure.
    size = cluster.size - cluster.resized_by_nodes + asked.get("resized_by_nodes", 0)
    if asked["grows"]:
        return size < asked["size"] or cluster.vacant or _made_failures(asked, cluster)
    return size > asked["size"]


def _still_open(asked: Asked | None, cluster: Standing, wanted: int, now: float) -> Asked | None:
    """Gives the last resize, unless it has ended well, or has failed and is no longer wanted."""
    if not asked:
        return None
    if not _has_failed(asked, cluster):
        # Where nodes have failed, the new ones may come up and then fail in the same way.
        on_trial = cluster.out_of_order and now < asked["again_at"] + LONGEST_RETRY
        is_open = cluster.booting or on_trial if asked["grows"] else cluster.draining
        return asked if is_open else None
    if asked["grows"]:
        return asked if wanted > cluster.size or cluster.vacant else None
    return asked if wanted < cluster.size else None


def _window(
    terms: Terms, memory: Memory, size: int, wanted: int, now: float, outages: Outages
) -> list[tuple[float, int]]:
    """Adds this look to the window, whose first entry is then the largest."""
    # A size that somebody else has set, or that a node's refusal has restored, counts as wanted.
    if size > memory.get("size", -1):
        wanted = max(wanted, size)
    # After a gap in the metrics, the scale-in window restarts from the last wanted size.
    informed_at, last_wish = memory.get("informed", (now, 0))
    if now - informed_at > GAP_INTERVALS * terms.interval:
        wanted = max(wanted, last_wish)
    entries, length = memory.get("window", ()), terms.scale_in_window
    earlier = [(at, nodes) for at, nodes in entries if length and outages.uptime(at, now) < length]
    latest = (now, wanted if terms.scale_in_window else 0)
    return [*(each for each in earlier if each[1] > wanted), latest]


def _nodes(total: float, target: float) -> int:
    return math.ceil(min(total / target * (1 - ROUNDING), LARGEST_WISH))


def _step(share: shares.Share | None, size: int) -> int:
    return LARGEST_WISH if share is None else max(1, shares.of(share, size, round_up=True))


def _because(readings: Sequence[Reading], wishes: list[int], cluster: Standing, fewest: int) -> str:
    largest = max(wishes, default=0)
    if cluster.floor > largest:
        cause = f"a schedule sets a floor of {cluster.floor}"
    elif fewest > largest:
        cause = "it needs a node that reports its load"
    elif readings:
        cause = _describe(readings[wishes.index(largest)])
    else:
        return "no schedule is in force"
    if cluster.out_of_order:
        cause += f" and {cluster.out_of_order} of its nodes cannot work"
    return cause


def _describe(reading: Reading) -> str:
    if reading.value is None:
        return f"{reading.name} has no value"
    return f"{reading.name} is {reading.value:.6g} with a target of {reading.target:.6g} a node"


def _hold(
    terms: Terms, wanted: int, planned: int, peak: tuple[float, int], cluster: Standing
) -> tuple[str, float | None] | None:
    """Gives what keeps the cluster from the wanted size. ``peak`` is the window's largest entry."""
    barred = terms.mode == Mode.RECOMMEND or (terms.mode == Mode.GROW_ONLY and wanted < planned)
    if barred and wanted != cluster.size:
        return Hold.MODE, None
    if planned <= wanted:
        return None if planned == wanted else (Hold.MAX_STEP_OUT, None)
    if peak[1] >= planned:
        return Hold.SCALE_IN_WINDOW, peak[0] + terms.scale_in_window
    return Hold.PROTECTED_NODES if cluster.protected >= planned else Hold.MAX_STEP_IN, None


def _restraint(terms: Terms, wanted: int, planned: int, recently: int, protected: int) -> str:
    """Gives the end of a reason that says why a resize goes only part of the way, if it does."""
    if planned <= wanted:
        return "" if planned == wanted else " and max_step_out limits the step"
    if planned == recently:
        return f" and it wanted {recently} within the last {terms.scale_in_window} s"
    if planned == protected:
        return " and the remaining nodes are protected or set aside"
    return " and max_step_in limits the step"
