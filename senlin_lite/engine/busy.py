"""Tells load from an outage: a pulse may be slow, but other work is committed meanwhile."""

import contextlib
import threading
from collections.abc import Iterator

from senlin_lite.model.outages import GAP_SECONDS, Span


class Busy:
    """Remembers the last time in which this engine kept committing while APIs asked it things."""

    def __init__(self) -> None:
        self.span: Span | None = None
        self._requests, self._mutex = 0, threading.Lock()

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """Wraps the handling of a request, which shows that an API and the bus work."""
        with self._mutex:
            self._requests += 1
        try:
            yield
        finally:
            with self._mutex:
                self._requests -= 1

    def note_commit(self, now: float) -> None:
        with self._mutex:
            if self._requests:
                since, until = self.span or (now, now)
                goes_on = abs(now - until) <= GAP_SECONDS
                self.span = (since, max(until, now)) if goes_on else (now, now)
