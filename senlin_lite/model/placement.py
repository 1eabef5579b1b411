"""Spreading a cluster's nodes over zones or regions by weight.

Each number of nodes has one ideal spread, and a larger number's ideal never has fewer nodes in any
place. So a cluster that is at its ideal stays there however it grows and shrinks, and any other
cluster moves towards it.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from senlin_lite.model.records import NO_LIMIT, Json, Node

T = TypeVar("T")

# Maps the key under which an action's data plans nodes per place to the key under which a node's
# placement names its place.
LOCATIONS = {"zones": "zone", "regions": "region_name"}


@dataclass(frozen=True)
class Place:
    """A zone or a region, with its weight and the most nodes that it may have."""

    name: str
    weight: int
    cap: int = NO_LIMIT


def ideal(places: Sequence[Place], total: int) -> Counter[str]:
    """Gives the number of nodes that each place should have, out of ``total``.

    This is Balinski and Young's quota method: no place is a whole node away from its share. Nodes
    that a place's cap turns away go to the others, so the result is less than ``total`` only if all
    places are full.
    """
    spread: Counter[str] = Counter()
    weights = sum(place.weight for place in places)
    for size in range(1, total + 1):
        with_room = [each for each in places if each.weight and spread[each.name] != each.cap]
        below_share = [e for e in with_room if spread[e.name] * weights < e.weight * size]
        if not with_room:
            break
        chosen = max(
            below_share or with_room, key=lambda e: (e.weight / (spread[e.name] + 1), e.weight)
        )
        spread[chosen.name] += 1
    return spread


def grow(places: Sequence[Place], present: Counter[str], count: int) -> Counter[str]:
    """Says how many of ``count`` new nodes each place gets.

    The numbers add up to less than ``count`` if the caps leave too little room.
    """
    total = sum(present[place.name] for place in places) + count
    lacking = ideal(places, total) - present
    return _widest_first(lacking, lacking, count)


def shrink(
    places: Sequence[Place], present: Counter[str], removable: Counter[str], count: int
) -> Counter[str]:
    """Says how many nodes each place loses when ``count`` are removed.

    The numbers add up to less than ``count`` if too few nodes are removable.
    """
    target = ideal(places, sum(present[place.name] for place in places) - count)
    excess = Counter({place.name: present[place.name] - target[place.name] for place in places})
    return _widest_first(excess, removable, count)


def prefer_planned(items: Iterable[T], node_of: Callable[[T], Node], creation: Json) -> list[T]:
    """Reorders the items so that those whose nodes fit the plan of a growth come first.

    ``creation`` says how many new nodes each zone or region is to get. A node fits while its own
    place still wants one. Otherwise the items keep their order.
    """
    wanted: dict[str, Counter[str | None]] = {
        key: Counter(creation[plan]) for plan, key in LOCATIONS.items() if creation.get(plan)
    }
    fitting, others = [], []
    for item in items:
        places = [(room, node_of(item).placement.get(key)) for key, room in wanted.items()]
        if all(room[name] for room, name in places):
            fitting.append(item)
            for room, name in places:
                room[name] -= 1
        else:
            others.append(item)
    return fitting + others


def _widest_first(gaps: Counter[str], limits: Counter[str], count: int) -> Counter[str]:
    """Shares out ``count`` one by one, each to the place with the widest remaining gap.

    No place gets more than its limit.
    """
    plan: Counter[str] = Counter()
    for _ in range(count):
        if not (possible := [name for name in gaps if plan[name] < limits[name]]):
            break
        plan[max(possible, key=lambda name: gaps[name] - plan[name])] += 1
    return plan
