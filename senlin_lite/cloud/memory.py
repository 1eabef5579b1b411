"""Caches the results of look-ups that many nodes need."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any


@dataclass
class _Entry:
    made_at: float
    used_at: float
    began: float = field(default_factory=time.time)  # made_at in wall-clock time, as in records
    result: Future[Any] = field(default_factory=Future)


class Memory:
    """Caches a result until it has been unused for ``idle`` seconds, or is ``longest`` seconds old.

    Workers that want the same key at the same time share one look-up, and its error if it fails.
    """

    def __init__(self, idle: float, longest: float) -> None:
        self._idle, self._longest = idle, longest
        self._entries: dict[str, _Entry] = {}
        self._lock = threading.Lock()

    def recall(self, key: str, look_up: Callable[[], Any]) -> Any:
        """Gives the result that is cached under the key, calling ``look_up`` if there is none."""
        now = time.monotonic()
        fresh = _Entry(now, now)
        with self._lock:
            self._entries = {k: e for k, e in self._entries.items() if not self._too_old(e, now)}
            entry = self._entries.setdefault(key, fresh)
            if entry.result.done() and now >= entry.used_at + self._idle:
                entry = self._entries[key] = fresh
            entry.used_at = now
        if entry is fresh:
            try:
                result = look_up()
            except BaseException as error:
                with self._lock:
                    self._entries.pop(key, None)
                entry.result.set_exception(error)
                raise
            entry.used_at = time.monotonic()
            entry.result.set_result(result)
        return entry.result.result()

    def touch(self, since: float) -> None:
        """Marks as just used the results that were looked up since a wall-clock time."""
        with self._lock:
            for entry in self._entries.values():
                if entry.began >= since:
                    entry.used_at = time.monotonic()

    def clear(self) -> None:
        """Forgets everything."""
        with self._lock:
            self._entries = {}

    def _too_old(self, entry: _Entry, now: float) -> bool:
        return entry.result.done() and now >= entry.made_at + self._longest
