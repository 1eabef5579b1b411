"""Times are epoch seconds everywhere but on the wire."""

import functools
import time
from collections.abc import Callable

Clock = Callable[[], float]

# Records made in one step differ by this much, so that they list in the order they were made.
TICK = 1e-6


class SteadyClock:
    """Gives the time of day as other machines see it, even after this one's clock has stepped back.

    It goes on by the monotonic clock, ahead by up to ``MAX_LEAD`` seconds and for ``MEMORY``
    seconds. After that the step is taken for a correction. A step forward is followed at once.
    """

    MAX_LEAD, MEMORY, JITTER = 300, 3600, 0.5

    def __init__(self, wall: Clock, monotonic: Clock) -> None:
        self._wall, self._monotonic = wall, monotonic
        self._agreed = wall() - monotonic(), monotonic()  # the clocks' offset, and when it held

    def __call__(self) -> float:
        elapsed = self._monotonic()
        now, (offset, seen_at) = self._wall(), self._agreed
        lead = offset - (now - elapsed)
        if lead > self.JITTER and elapsed < seen_at + self.MEMORY:
            return now + min(lead, self.MAX_LEAD)
        self._agreed = now - elapsed, elapsed
        return now


def iso(moment: float | None) -> str | None:
    return None if moment is None else _iso_second(int(moment))


@functools.lru_cache(maxsize=1024)
def _iso_second(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(second))
