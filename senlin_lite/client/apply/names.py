"""Names the objects that apply makes, and recognises them again.

A profile is called ``CLUSTER-TAG``, a policy ``CLUSTER-KEY-TAG`` and a receiver ``CLUSTER-KEY``.
A tag has ten hex digits. Six are random. Four are a checksum of the rest of the name, so that a
name which somebody chose by hand is not taken for one of these. This is a stored format.

Releases up to API 1.16 had another checksum, and in place of the six digits a hash of the spec.
"""

import hashlib
import re
from collections.abc import Iterable
from typing import NamedTuple

# With the tag and two hyphens, these fit into the 255 characters of a name.
CLUSTER_ROOM, KEY_ROOM = 100, 140


class Mark(NamedTuple):
    """What the name of a profile or a policy that apply has made says."""

    key: str  # empty for a profile
    digits: str
    released: bool = False  # it was made by a release up to API 1.16


def tagged(cluster: str, mark: Mark) -> str:
    """Gives the name of a profile or a policy."""
    name = f"{stem(cluster, mark.key)}-{mark.digits}"
    summed = f"{cluster}/{name}" if mark.released else f"{cluster}:{name}"
    return name + hashlib.sha256(summed.encode()).hexdigest()[:4]


def mark(cluster: str, name: str) -> Mark | None:
    """Reads the name of a profile or a policy. Gives None unless apply made it for this cluster."""
    pattern = rf"{re.escape(stem(cluster, ''))}(?:-(.+))?-([0-9a-f]{{6}})[0-9a-f]{{4}}"
    if not (match := re.fullmatch(pattern, name)):
        return None
    either = (Mark(match[1] or "", match[2], released) for released in (False, True))
    return next((each for each in either if tagged(cluster, each) == name), None)


def stem(cluster: str, key: str) -> str:
    """Gives a name without its tag, which is the whole name of a receiver."""
    start = _shortened(cluster, CLUSTER_ROOM)
    return f"{start}-{_shortened(key, KEY_ROOM)}" if key else start


def distinct(keys: Iterable[str]) -> list[str]:
    """Numbers the keys that repeat an earlier one, since names need not be unique but keys must."""
    given = list(keys)
    taken = set(given)
    chosen: list[str] = []
    for key in given:
        unique, number = key, 1
        while unique in (chosen if number == 1 else taken):
            number += 1
            unique = f"{key[:KEY_ROOM]}-{number}"
        taken.add(unique)
        chosen.append(unique)
    return chosen


def _shortened(text: str, room: int) -> str:
    if len(text) <= room:
        return text
    return f"{text[: room - 9]}~{hashlib.sha256(text.encode()).hexdigest()[:8]}"
