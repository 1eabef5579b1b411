"""The answers to hooks that have reached this API, but no engine. Deadlines wait for them."""

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.outages import ANY_CLUSTER, RECONNECT_SECONDS


@dataclass(eq=False, slots=True)
class Arrival:
    cluster_id: str = ANY_CLUSTER
    at: float = field(default_factory=time.time)


class Unread:
    def __init__(self) -> None:
        self._open: set[Arrival] = set()
        # By cluster: when the first answer that got a 503 came, and until when it may come again.
        self._turned_away: dict[str, tuple[float, float]] = {}
        self._mutex = threading.Lock()

    def add(self, arrival: Arrival) -> None:
        with self._mutex:
            self._open.add(arrival)

    def remove(self, arrival: Arrival, error: BaseException | None) -> None:
        """Notes that an answer has got its reply. After a 503, its sender gets time to retry."""
        with self._mutex:
            self._open.discard(arrival)
            if isinstance(error, ServiceUnavailable):
                since, _ = self._turned_away.get(arrival.cluster_id, (arrival.at, 0))
                until = time.monotonic() + RECONNECT_SECONDS
                self._turned_away[arrival.cluster_id] = min(since, arrival.at), until

    @contextlib.contextmanager
    def passing_on(self, cluster_id: str) -> Iterator[None]:
        """Wraps the call that takes one answer to an engine."""
        self.add(arrival := Arrival(cluster_id))
        try:
            yield
        except BaseException as error:
            self.remove(arrival, error)
            raise
        self.remove(arrival, None)

    def oldest(self) -> dict[str, float]:
        """Gives, for each cluster that has unread answers, the time at which the first came."""
        with self._mutex:
            now, waiting = time.monotonic(), [*self._open]
            self._turned_away = {k: v for k, v in self._turned_away.items() if v[1] > now}
            found = {key: since for key, (since, _) in self._turned_away.items()}
        for each in waiting:
            found[each.cluster_id] = min(each.at, found.get(each.cluster_id, each.at))
        return found
