"""Shares readings among the open tabs, and spaces them out by what they cost the service.

Nothing here runs by itself. A reading is taken only when a page asks, and the last one is too old.
"""

import hashlib
import json
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from senlin_lite.client.api import Client
from senlin_lite.client.console import readings, removals
from senlin_lite.client.http import ClientError, Json

T = TypeVar("T")

SHORTEST_REST_SECONDS, LONGEST_REST_SECONDS = 1.0, 60.0
# After a reading, a feed rests for so many times as long as that reading took.
REST_FACTOR, CHANGING_NODES_FACTOR, QUIET_NODES_FACTOR = 9, 4, 40
# A node leaves these states soon, and nothing else need show that it has.
PASSING = ("starting", "unready", "busy", "deleting")


class Snapshot(NamedTuple):
    """A reading as the page gets it."""

    body: bytes
    version: str  # the same for equal readings, so that a page need not fetch one twice
    # By ``time.monotonic``: when the reading began, and by when the next should have been taken.
    taken_at: float
    due_at: float = 0


def rest_after(seconds_taken: float, factor: float) -> float:
    """Gives the seconds for which a reading that took so long is used before the next is taken."""
    return min(max(seconds_taken * factor, SHORTEST_REST_SECONDS), LONGEST_REST_SECONDS)


class Feed(Generic[T]):
    """One kind of reading, of which the last is kept. A failure is kept in the same way."""

    def __init__(self, read: Callable[[], T]) -> None:
        self._read, self._lock = read, threading.Lock()
        self._outcome: Snapshot | ClientError | None = None
        self._ended_at = 0.0
        self._took: deque[float] = deque(maxlen=2)
        self._expired = False
        self.value: T | None = None

    def get(self, factor: float = REST_FACTOR) -> Snapshot:
        """Gives the last reading, or takes a new one if the rest after that is over."""
        with self._lock:
            has_failed = isinstance(self._outcome, ClientError)  # the page then waits for this one
            rest = rest_after(self._cost, CHANGING_NODES_FACTOR if has_failed else factor)
            rested = time.monotonic() - self._ended_at >= rest
            if self._outcome is None or self._expired or rested:
                self._outcome = self._take()
            if isinstance(self._outcome, ClientError):
                raise self._outcome.with_traceback(None)
            lasts = 2 * self._cost + rest_after(self._cost, factor)
            return self._outcome._replace(due_at=self._outcome.taken_at + lasts)

    def expire(self) -> None:
        """Has the next ``get`` take a new reading."""
        self._expired = True

    def amend(self, change: Callable[[T], T]) -> None:
        """Changes the last reading, where a new one would cost too much."""
        with self._lock:
            if self.value is not None and isinstance(self._outcome, Snapshot):
                self.value = change(self.value)
                self._outcome = _snapshot(self.value, self._outcome.taken_at)

    @property
    def _cost(self) -> float:
        """Gives the seconds that a reading takes. A single slow one was a hang, and no cost."""
        return min(self._took, default=0.0)

    def _take(self) -> Snapshot | ClientError:
        began, self._expired = time.monotonic(), False
        try:
            self.value = self._read()
        except ClientError as error:
            # Its rest goes by the last success, since a timeout says nothing about the cost.
            self._ended_at = time.monotonic()
            return error
        self._ended_at = time.monotonic()
        self._took.append(self._ended_at - began)
        return _snapshot(self.value, began)


class ClusterFeeds:
    """The feeds of one cluster."""

    def __init__(self, client: Client, cluster_id: str) -> None:
        self.client, self.cluster_id = client, cluster_id
        self.overview = Feed(lambda: readings.overview(client, cluster_id))
        self.hooks = Feed(lambda: readings.hooks(client, cluster_id))
        self.removals = Feed(lambda: removals.latest(client, cluster_id))
        self._nodes = Feed(self._read_nodes)
        self._signs_at_reading: object = None

    def nodes(self) -> Snapshot:
        """Gives the nodes. They cost most to read, so they rest longer while nothing happens."""
        passing = any(node["state"] in PASSING for node in self._nodes.value or ())
        changing = passing or self._signs() != self._signs_at_reading
        return self._nodes.get(CHANGING_NODES_FACTOR if changing else QUIET_NODES_FACTOR)

    def reread_node(self, node_id: str) -> None:
        """Brings one node up to date, without reading all the others."""
        fresh = readings.node(self.client, node_id)
        self._nodes.amend(lambda nodes: [fresh if n["id"] == node_id else n for n in nodes])

    def _read_nodes(self) -> list[Json]:
        signs = self._signs()
        nodes = readings.nodes(self.client, self.cluster_id)
        self._signs_at_reading = signs
        return nodes

    def _signs(self) -> object:
        """Gives those parts of the cheaper readings that change when the nodes do."""
        overview = self.overview.value or {}
        return (
            [overview.get(part) for part in ("cluster", "rollout", "changes", "recreations")],
            [each["message"] for each in overview.get("conditions") or ()],
            [hook["token"] for hook in self.hooks.value or ()],
        )


def _snapshot(value: object, taken_at: float) -> Snapshot:
    body = json.dumps(value, separators=(",", ":")).encode()
    return Snapshot(body, hashlib.sha256(body).hexdigest()[:32], taken_at)
