"""Limits how often each node's own requests reach an engine, through this process."""

import threading
import time
from collections.abc import Hashable

from senlin_lite.model.errors import TooManyRequests

BURST, PER_SECOND = 20, 2
FULL_SECONDS = BURST / PER_SECOND


class Allowance:
    def __init__(self) -> None:
        self._full_at: dict[Hashable, float] = {}  # when each has its whole burst again
        self._swept_at, self._mutex = time.monotonic(), threading.Lock()

    def spend(self, key: Hashable) -> None:
        """Counts one request, or raises a 429."""
        with self._mutex:
            now = time.monotonic()
            if now > self._swept_at + FULL_SECONDS:
                self._full_at = {k: at for k, at in self._full_at.items() if at > now}
                self._swept_at = now
            full_at = max(self._full_at.get(key, now), now) + 1 / PER_SECOND
            if full_at > now + FULL_SECONDS:
                raise TooManyRequests(
                    f"A node may ask for {BURST} changes at once, and then for {PER_SECOND} a "
                    "second. Nothing has changed. Try again shortly."
                )
            self._full_at[key] = full_at
