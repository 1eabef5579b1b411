"""The times in which the service could not hear its nodes. No clock counts them.

An answer needs an API, the message bus, an engine and the database. So about once a second an API
sends a *pulse* along that way, and an outage is a gap between two pulses.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

Span = tuple[float, float]

# A longer gap is an outage. The shorter limit is for an API that knows it was down or cut off.
GAP_SECONDS, INTERRUPTED_GAP_SECONDS = 3.0, 1.5
# Longer than the agent's longest pause between two tries.
RECONNECT_SECONDS = 20.0
# Stands for every cluster, for answers whose cluster is not known yet.
ANY_CLUSTER = ""


@dataclass(frozen=True)
class Outages:
    spans: Sequence[Span] = ()  # from when to when, in order and without overlap
    is_open: bool = False  # the last one goes on, so that uptime stands still

    @property
    def last_end(self) -> float:
        """Gives the end of the last outage, or 0 if there was none."""
        return self.spans[-1][1] if self.spans else 0

    def uptime(self, since: float, now: float) -> float:
        """Gives the seconds between two moments that were part of no outage."""
        lost = sum(max(0, min(end, now) - max(start, since)) for start, end in self.spans)
        return now - since - lost


@dataclass(frozen=True)
class Hearing:
    """What the pulses say. Before the first there is no outage, and nothing is unread."""

    recorded: Sequence[Span] = ()  # in any order, and they may overlap
    heard_at: float | None = None  # when an engine took the last pulse
    sent_at: float = math.inf  # when an API sent it
    # By cluster, the arrival of the oldest answer that an API holds or had to turn away.
    unread: Mapping[str, float] = field(default_factory=dict)
    blocked: bool = False  # since the last pulse, an API has found its public address down

    def gaps(self, now: float, busy: Span | None = None, limit: float = GAP_SECONDS) -> list[Span]:
        """Gives the outages since the last pulse.

        ``busy`` is a time in which an engine kept serving requests, which is load and no outage.
        """
        if self.heard_at is None:
            return []
        found = [(self.heard_at, now)]
        if busy and not self.blocked and self.heard_at < busy[1] <= now + GAP_SECONDS:
            found = [(self.heard_at, busy[0]), (busy[1], now)]
        return [(start, end) for start, end in found if end - start > limit]

    def outages(self, now: float, busy: Span | None = None) -> Outages:
        """Gives all outages, with the one that may be going on."""
        gaps = self.gaps(now, busy)
        merged: list[Span] = []
        for start, end in sorted([*self.recorded, *gaps]):
            if merged and start <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(end, merged[-1][1])
            else:
                merged.append((start, end))
        return Outages(merged, is_open=bool(gaps) and gaps[-1][1] == now)

    def has_read(self, cluster_id: str | None, moment: float) -> bool:
        """Tells whether every answer to the cluster's hooks that came by then has been read."""
        waiting = (self.unread.get(each, math.inf) for each in (cluster_id or "", ANY_CLUSTER))
        return self.sent_at >= moment and min(waiting) > moment


def time_to_reconnect(outage: Span) -> float:
    """Gives the seconds that agents get after an outage. Their pauses grow while it lasts."""
    return min(RECONNECT_SECONDS, 5 + 2 * (outage[1] - outage[0]))
