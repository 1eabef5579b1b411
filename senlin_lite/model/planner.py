"""Decides which nodes to make and which to drain, for rollouts, repair and replacement by age.

It remembers nothing, so it is simply asked again whenever something has happened. Take 4 nodes, a
``surge`` of 1 and an ``unavailable`` of 0:

    old  new          draining   plan
    4    0            0          make 1, which gives the most nodes allowed: 4 + 1
    4    1 starting   0          nothing, since draining one would leave only 3 available
    4    1 available  0          drain 1
    3    1 available  1          nothing, since a draining node still counts among the 5
    3    1 available  0          make 1, and so on
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from senlin_lite.model.availability import Phase


class Member(NamedTuple):
    id: str
    phase: Phase
    outdated: bool = False
    spared: bool = False  # it keeps its place, for instance because it is protected
    ask_at: float = 0  # if it has declined or could not be deleted: when to try again
    zone: str = ""
    unproven: bool = False  # it is ready, and ``AILING`` only since it has had no probation
    occupied: bool = False  # it has protected itself, so it is waited for and not passed over
    awaits_peers: bool = False  # it is stateful, and nothing happens to it until others are ready


@dataclass(frozen=True, kw_only=True)
class Goal:
    desired: int
    surge: int = 0  # how many nodes there may be beyond ``desired``, draining ones included
    unavailable: int = 0  # how far the available nodes may fall below ``desired``
    # How far the living nodes may fall below it, by the removal of ailing ones. With 0, their
    # replacements come first.
    ailing_at_once: int = 0
    most_new: float = math.inf  # a checkpoint
    spread: Mapping[str, int] = field(default_factory=dict)  # the zones' shares, to be kept
    # Plans only the drains that can start now, since a queued one could go stale.
    most_drains: float = math.inf
    released_take_room: bool = True
    trims: bool = True  # whether to drain healthy nodes that are beyond ``desired``
    # A node that it drains gets a new server, and stays. They go one at a time: see ``in_place``.
    recreates: bool = False


def in_place(goal: Goal, members: Sequence[Member]) -> Goal:
    """Gives the goal for stateful members. A living one goes only while no other is out.

    Those that are dead all go at once, since the rest may be unable to get ready without them.
    Those that await their peers hold up no ailing one, or each would wait for the other.
    """
    staying = [each.phase for each in members if each.phase not in GOING]
    others = [each.phase for each in members if not each.awaits_peers or each.phase in GOING]
    is_quiet = not {Phase.LEAVING, Phase.BUSY, Phase.STARTING}.intersection(others)
    return replace(
        goal,
        desired=max(goal.desired, len(staying)),
        surge=0,
        unavailable=1,
        ailing_at_once=1 + len(members) - len(others),
        spread={},
        most_drains=min(goal.most_drains, int(is_quiet)),
        released_take_room=True,
        recreates=True,
    )


@dataclass(frozen=True)
class Plan:
    create: int
    drain: list[str]
    done: bool  # nothing is left to do, or to wait for
    wake_at: float | None  # when a node may be asked again
    partial: bool = False  # more could begin at once than this has


UNHEALTHY = (Phase.AILING, Phase.FAILED)
GOING = (Phase.LEAVING, Phase.RELEASED)


def plan(members: Sequence[Member], goal: Goal, now: float) -> Plan:
    """Plans the next moves. Among equals, the members that come first are drained first."""
    staying = [each for each in members if each.phase not in GOING]
    released = [each for each in members if each.phase is Phase.RELEASED]
    old = [each for each in staying if each.outdated or each.phase in UNHEALTHY]
    new = [each for each in staying if not (each.outdated or each.phase in UNHEALTHY)]
    old_to_go, new_to_go = [m for m in old if not m.spared], [m for m in new if not m.spared]

    places = max(0, goal.desired - (len(old) - len(old_to_go)))  # those that new nodes may have
    wanted = int(min(places, goal.most_new))
    total = len(members) - (0 if goal.released_take_room else len(released))
    create = max(0, min(wanted - len(new), goal.desired + goal.surge - total))

    too_many_old = min(len(old_to_go), max(0, len(old_to_go) - places + max(wanted, len(new))))
    too_many_new = min(len(new_to_go), max(0, len(new) - places)) if goal.trims else 0
    budget = _Budget(staying, goal)
    drain = [
        *budget.take(old_to_go, too_many_old, now),
        *budget.take(new_to_go, too_many_new, now),
        *(each.id for each in released if each.ask_at <= now),
    ]

    unsettled = any(each.phase is not Phase.AVAILABLE for each in new)
    may_return = any(each.phase is Phase.LEAVING and each.outdated for each in members)
    waits = len(new) < wanted or too_many_old or too_many_new or unsettled or may_return
    later = (m.ask_at for m in (*old_to_go, *new_to_go, *released) if m.ask_at > now)
    return Plan(create, drain, not (waits or drain), min(later, default=None))


def forecast(members: Sequence[Member], goal: Goal) -> tuple[list[str], int]:
    """Gives the order in which the old nodes would go, and the most nodes that there would be."""
    staying = [each for each in members if each.phase not in GOING]
    order = _next_to_go(staying, goal, len(staying))
    missing = max(0, goal.desired - len(staying) + len(order))
    return order, max(len(members), min(len(members) + missing, goal.desired + goal.surge))


def neighbours(members: Sequence[Member], goal: Goal, planned: Plan) -> set[str]:
    """Gives the nodes beside which the planned ones are to be placed.

    It leaves out those that they replace, so each new node goes where an old one is about to go.
    """
    drained = set(planned.drain)
    staying = [m for m in members if m.phase not in GOING and m.id not in drained]
    replaced = _next_to_go(staying, goal, max(0, len(staying) + planned.create - goal.desired))
    return {each.id for each in staying}.difference(replaced)


def _next_to_go(staying: list[Member], goal: Goal, count: int) -> list[str]:
    at_rest = [m._replace(phase=Phase.AVAILABLE) if m.phase is Phase.BUSY else m for m in staying]
    old = [m for m in at_rest if (m.outdated or m.phase in UNHEALTHY) and not m.spared]
    unbounded = Goal(desired=goal.desired, unavailable=goal.desired, spread=goal.spread)
    return list(_Budget(at_rest, unbounded).take(old, count, math.inf))


class _Budget:
    """Picks the nodes that can go without breaking the goal's bounds."""

    def __init__(self, staying: list[Member], goal: Goal) -> None:
        phases = Counter(each.phase for each in staying)
        # A node that is spared keeps its place though it does not serve, so none can fill that.
        # But stateful members need each other, whyever one is out.
        spared = () if goal.recreates else (each for each in staying if each.spared)
        idle = Counter(each.phase for each in spared if each.phase in UNHEALTHY)
        self._available = phases[Phase.AVAILABLE] + idle.total() - (goal.desired - goal.unavailable)
        self._ready = self._available + sum(each.unproven and not each.spared for each in staying)
        living = phases[Phase.AVAILABLE] + phases[Phase.AILING]
        self._serving = living + idle[Phase.FAILED] - goal.desired
        self._serving += max(goal.unavailable, goal.ailing_at_once)
        self._turns = goal.most_drains
        weights = sum(goal.spread.values())
        self._excess: dict[str, float] = defaultdict(float, Counter(m.zone for m in staying))
        for zone, weight in goal.spread.items():
            self._excess[zone] -= goal.desired * weight / weights

    def take(self, candidates: list[Member], count: int, now: float) -> Iterator[str]:
        """Gives up to ``count``: first those that serve least, and last those that declined."""
        if not count:
            return
        queues: dict[tuple[Phase, float, bool], dict[str, deque[Member]]] = defaultdict(dict)
        for each in candidates:
            if each.ask_at <= now and each.phase is not Phase.BUSY and not each.occupied:
                queue = queues[each.phase, each.ask_at, each.unproven]
                queue.setdefault(each.zone, deque()).append(each)
        order = (Phase.FAILED, Phase.STARTING, Phase.AILING, Phase.AVAILABLE)
        for key in sorted(queues, key=lambda key: (order.index(key[0]), key[1], not key[2])):
            (phase, _, unproven), zones = key, queues[key]
            while zones and count and self._spend(phase, unproven):
                zone = max((self._excess[name], len(left), name) for name, left in zones.items())[2]
                yield zones[zone].popleft().id
                self._excess[zone] -= 1
                count -= 1
                if not zones[zone]:
                    del zones[zone]

    def _spend(self, phase: Phase, unproven: bool) -> bool:
        """Accounts for the removal of one node in this phase, if the bounds allow it."""
        if phase not in (Phase.AVAILABLE, Phase.AILING):
            return True
        if min(self._turns, self._available if phase is Phase.AVAILABLE else self._serving) <= 0:
            return False
        if unproven and self._ready <= 0:  # a node that does not serve cannot stand in for it
            return False
        self._available -= phase is Phase.AVAILABLE
        self._ready -= unproven or phase is Phase.AVAILABLE
        self._serving -= 1
        self._turns -= 1
        return True
