"""Names the objects that apply makes, and recognises them again.

A profile is called ``CLUSTER-TAG``, a policy ``CLUSTER-KEY-TAG`` and a receiver ``CLUSTER-KEY``.
A tag has ten hex digits. Six are the spec's *revision*, which shows that a secret has changed even
though the service never gives it back. Four are a checksum of the rest of the name, so that a name
which somebody chose by hand is not taken for one of these. This is a stored format.
"""

import functools
import hashlib
import json
import re
from collections.abc import Iterable
from typing import NamedTuple

from senlin_lite.client.http import Json

# With the tag and two hyphens, these fit into the 255 characters of a name.
CLUSTER_ROOM, KEY_ROOM = 100, 140
# Readers see names, so a revision is short and slow to compute, to hinder guessing a secret.
ROUNDS = 100_000


class Mark(NamedTuple):
    """What the name of a profile or a policy that apply has made says."""

    key: str  # empty for a profile
    revision: str


def revision(cluster: str, spec: Json) -> str:
    """Gives the revision of a spec in its normal form."""
    return _digest(json.dumps(spec, sort_keys=True), cluster)


def tagged(cluster: str, key: str, revision: str) -> str:
    """Gives the name of a policy or, without a key, of a profile."""
    name = f"{stem(cluster, key)}-{revision}"
    return name + hashlib.sha256(f"{cluster}/{name}".encode()).hexdigest()[:4]


def mark(cluster: str, name: str) -> Mark | None:
    """Reads the name of a profile or a policy. Gives None unless apply made it for this cluster."""
    pattern = rf"{re.escape(stem(cluster, ''))}(?:-(.+))?-([0-9a-f]{{6}})[0-9a-f]{{4}}"
    if not (match := re.fullmatch(pattern, name)):
        return None
    found = Mark(match[1] or "", match[2])
    return found if tagged(cluster, *found) == name else None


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


@functools.lru_cache(maxsize=128)
def _digest(text: str, salt: str) -> str:
    return hashlib.pbkdf2_hmac("sha256", text.encode(), salt.encode(), ROUNDS).hex()[:6]
