"""Times are epoch seconds everywhere but on the wire."""

import functools
import time
from collections.abc import Callable

Clock = Callable[[], float]

# Records made in one step differ by this much, so that they list in the order they were made.
TICK = 1e-6


def iso(moment: float | None) -> str | None:
    return None if moment is None else _iso_second(int(moment))


@functools.lru_cache(maxsize=1024)
def _iso_second(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(second))


def backoff(failures: int) -> float:
    """Seconds to wait after the nth failure in a row: 0.5, doubling up to 30."""
    return min(30.0, 0.25 * 2.0 ** min(failures, 7))
