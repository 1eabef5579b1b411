"""The terms on which a cluster keeps itself whole, and what it tries after a failed launch."""

import math
import random
import re
import zlib
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol, TypedDict

from senlin_lite.backoff import backoff
from senlin_lite.model.schedule import Period

AGE_SPREAD = 0.1
JITTER = 0.2


class Aging(Protocol):
    """What a node's expiry depends on."""

    id: str
    created_at: float | None


@dataclass(frozen=True)
class CapacityTerms:
    backoff: int = 30
    max_backoff: int = 1800
    fallback_profiles: tuple[str, ...] = ()
    max_node_age: int | None = None
    window: Period | None = None

    def pause(self, failures: int, rng: random.Random) -> float:
        """Gives the seconds to wait after so many failures in a row."""
        return backoff(failures, self.backoff * (1 + JITTER * rng.random()), self.max_backoff)

    def expiry(self, node: Aging) -> float:
        """Gives the time at which a node is too old. Its id decides by how much that is early."""
        if not self.max_node_age or node.created_at is None:
            return math.inf
        early = AGE_SPREAD * zlib.crc32(node.id.encode()) / 2**32
        return node.created_at + self.max_node_age * (1 - early)

    def may_renew_at(self, moment: float) -> float:
        """Gives the first time, from this one on, at which a replacement by age may begin."""
        return self.window.holds_from(moment) if self.window and moment < math.inf else moment


class Shortage(Enum):
    HOSTS = auto()
    QUOTA = auto()


# The words of Nova, Neutron and Cinder, which Heat passes on. The name of a quota in Cinder can end
# in that of a volume type, which is any text. A network's addresses count as a quota, since they
# too are short in every zone alike.
_SHORTAGES = {
    Shortage.QUOTA: re.compile(
        r"quota exceeded|exceeds allowed .{1,300}? quota|over ?quota|LimitExceeded|is over a limit"
        r"|maximum number of (ports|floating IPs|volumes|snapshots).{0,30} exceeded"
        r"|volume size \d+G is larger than maximum allowed limit"
        r"|no (more|fixed) IP addresses available|zero floating IPs available"
        r"|unable to find any IP address on external network",
        re.IGNORECASE,
    ),
    Shortage.HOSTS: re.compile(
        r"no ?valid ?host|exhausted all hosts|exceeded max scheduling attempts"
        r"|insufficient compute resources",
        re.IGNORECASE,
    ),
}


def shortage_behind(failure: str) -> Shortage | None:
    """Tells what a failed launch lacked, or None if more room would not have helped."""
    return next((kind for kind, words in _SHORTAGES.items() if words.search(failure)), None)


class Launching(TypedDict):
    """How a repair makes its next nodes."""

    profile_id: str  # the cluster's. When that changes, all else is forgotten
    attempt: int  # failures of earlier attempts have been answered already
    fallback: int  # 0 for the cluster's own profile, 1 for the first fallback, and so on
    full_zones: list[str]
    failures: int  # how often in a row everything has been tried in vain
    since: float | None
    not_before: float
    last_failure: str


def first_attempt(profile_id: str, attempt: int = 0) -> Launching:
    return Launching(
        profile_id=profile_id,
        attempt=attempt,
        fallback=0,
        full_zones=[],
        failures=0,
        since=None,
        not_before=0,
        last_failure="",
    )


def note_failure(
    launching: Launching,
    terms: CapacityTerms,
    shortage: Shortage | None,
    zone: str | None,
    now: float,
    rng: random.Random,
) -> None:
    """Chooses what to try next: another zone, the next profile, or all again after a pause."""
    if shortage is Shortage.HOSTS and zone:
        launching["full_zones"] = sorted({*launching["full_zones"], zone})
        return
    launching["attempt"] += 1
    launching["full_zones"] = []
    if shortage and launching["fallback"] < len(terms.fallback_profiles):
        launching["fallback"] += 1
        return
    launching["fallback"] = 0
    launching["failures"] += 1
    launching["since"] = launching["since"] or now
    launching["not_before"] = now + terms.pause(launching["failures"], rng)
