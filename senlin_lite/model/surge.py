"""Whether a rollout's surge has room, and which pace would work if it has not."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypedDict

from senlin_lite.model.repair import Shortage, shortage_behind

_OWN_QUOTA = re.compile(r"its quota of \d+ nodes")
# The words of Nova, Neutron and Cinder, and ours, for something that another server has.
_TAKEN = re.compile(r"in[ -]use|already (allocated|attached)|must be '?available", re.IGNORECASE)


@dataclass(frozen=True)
class Room:
    """How many nodes beyond the cluster's size one limit allows while a rollout runs.

    It is negative if no pace is slow enough, and None if there is a limit but it is not known.
    """

    nodes: int | None
    because: str  # as a sentence


class Pace(TypedDict):
    max_surge: int
    max_unavailable: int


class Limit(TypedDict):
    """Why a surge does not fit, or may not. It is stored, and shown as it is."""

    wanted: int
    fits: int | None
    because: str
    pace: Pace | None
    advice: str


def limit(wanted: int, unavailable: int, rooms: Iterable[Room]) -> Limit | None:
    """Gives the tightest limit that a surge of ``wanted`` exceeds, or else one that is unknown."""
    tight = [each for each in rooms if (each.nodes or 0) < wanted]
    if not tight:
        return None
    room = min(tight, key=lambda each: wanted if each.nodes is None else each.nodes)
    fits, pace = room.nodes and max(room.nodes, 0), None
    if room.nodes is not None and room.nodes < 0:
        advice = "No pace would fit."
    else:
        pace = Pace(max_surge=fits or 0, max_unavailable=unavailable or int(not fits))
        words = "max_surge {max_surge} with max_unavailable {max_unavailable}".format(**pace)
        verdict = "may not fit. If it does not, try" if fits is None else "does not fit. Try"
        advice = f"A surge of {wanted} {verdict} {words}."
    return Limit(wanted=wanted, fits=fits, because=room.because, pace=pace, advice=advice)


def in_words(found: Limit | None) -> str:
    return f"{found['because']} {found['advice']}" if found else ""


def within_quota(left: int, new: int, freed: int, size: int, replaced: int) -> int:
    """Gives how many nodes may be made ahead of the removals, with so much of a quota ``left``.

    Each ``new`` node takes so much, and each of the ``replaced`` gives ``freed`` back. So the use
    peaks in the first wave, or in the last if the new nodes are larger.
    """
    at_the_end = left - size * new + replaced * freed
    if at_the_end < 0:
        return -1
    last = at_the_end // freed if freed else size
    return min(max(left, 0) // new, last + size - replaced)


def of_single_use(named: Sequence[str], held: Iterable[str], size: int) -> list[Room]:
    """Gives the room that is left by what a profile names, and only one node can have."""
    if named and size > 1:
        return [Room(-1, f"Only one node can have {named[0]}, and the cluster has {size}.")]
    taken = [each for each in named if each in {*held}]
    return [Room(0, f"Only one node can have {each}, and an old one has it.") for each in taken]


def lack_behind(failure: str, single_use: Sequence[str]) -> str:
    """Says what a failed creation lacked that an old node's removal could free, or gives ""."""
    shortage = shortage_behind(failure)
    if shortage is Shortage.QUOTA or _OWN_QUOTA.search(failure):
        return "A quota has no room for another node."
    if shortage is Shortage.HOSTS:
        return "No host takes another node, as when an anti-affinity group has every host."
    if single_use and _TAKEN.search(failure):
        return f"Only one node can have {' or '.join(single_use)}."
    return ""
