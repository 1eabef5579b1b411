"""The times in which the service could not hear its nodes. No clock counts them."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Outages:
    spans: Sequence[tuple[float, float]] = ()  # from when to when, in order and without overlap

    @property
    def last_end(self) -> float:
        """Gives the end of the last outage, or 0 if there was none."""
        return self.spans[-1][1] if self.spans else 0

    def uptime(self, since: float, now: float) -> float:
        """Gives the seconds between two moments that were part of no outage."""
        lost = sum(max(0, min(end, now) - max(start, since)) for start, end in self.spans)
        return now - since - lost
