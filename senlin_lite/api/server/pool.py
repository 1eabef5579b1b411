"""The threads that run the application, shared fairly so that a flood delays only its sender.

Requests wait in *lanes*, which take turns: one lane for each project, one for each route that needs
no token, and one for unknown callers. Python runs one thread at a time, so more threads make a busy
lane no faster, and all others slower. While projects compete, a lane therefore gets a further
thread only when its last request has been running for a while, and so must be waiting.
"""

import asyncio
import functools
import logging
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from http import HTTPStatus
from wsgiref.types import WSGIApplication, WSGIEnvironment

from senlin_lite.api import routing
from senlin_lite.api.server import gateway
from senlin_lite.api.server.gateway import Outcome
from senlin_lite.api.server.parsing import Refusal

LOG = logging.getLogger(__name__)

PATIENCE_SECONDS = 0.1  # after which a request counts as waiting
RIVALRY_SECONDS = 2  # for which two projects count as competing
MAX_TOKENS = 10_000  # whose projects are remembered
# With so many requests waiting for a thread, a lane that has its share of them takes no more. To
# stop accepting connections instead would keep out the answers to hooks, which need no thread.
MAX_QUEUED, ALWAYS_QUEUED = 2000, 10
# The event loop itself runs requests that never block, so many in each of its turns, if their
# queries and bodies are no longer than this. That costs less than handing each to a thread.
RUN, SHORT = 32, 1024

Then = Callable[[Outcome | None], None]


@dataclass
class Lane:
    name: str
    queue: deque[tuple[WSGIEnvironment, Then]] = field(default_factory=deque)
    is_crowd: bool = False  # it has many callers without a token, and always competes
    running: int = 0
    last_began: float | None = None  # of its latest request, if that still runs


class Pool:
    """All its methods but ``send_later`` and ``_work`` run in the event loop's thread."""

    def __init__(self, loop: asyncio.AbstractEventLoop, app: WSGIApplication, size: int) -> None:
        self._loop, self._app, self._size = loop, app, size
        self._threads, self._running = ThreadPoolExecutor(size, "request"), 0
        self._lanes: OrderedDict[str, Lane] = OrderedDict()  # the one that is next comes first
        self._projects: OrderedDict[int, str] = OrderedDict()  # by the hash of a token
        self._last_project, self._last_seen, self._rivalry_until = "", 0.0, 0.0
        self._timer: asyncio.TimerHandle | None = None
        self._quick: deque[tuple[WSGIEnvironment, Then]] = deque()  # for the event loop
        self._queued = 0  # in all lanes
        self._calls: deque[Callable[[], None]] = deque()
        self._replies: deque[Callable[[], None]] = deque()
        self._is_woken = False

    @property
    def backlog(self) -> int:
        """Counts the requests that wait for the event loop."""
        return len(self._quick)

    def submit(self, environ: WSGIEnvironment, then: Then) -> None:
        """Has the request run, or raises a ``Refusal``. ``then`` gets None after a bug."""
        route = routing.match(environ["REQUEST_METHOD"], environ["PATH_INFO"]).route
        size = len(environ["QUERY_STRING"]) + int(environ.get("CONTENT_LENGTH", 0))
        if route and route.never_blocks and size <= SHORT:
            if not self._quick:
                self._loop.call_soon(self._run_quick)
            self._quick.append((environ, then))
            return
        name = route.name if route and not route.rule else self._project_of(environ)
        if name not in self._lanes:
            self._lanes[name] = Lane(name, is_crowd=bool(route and not route.rule))
            self._lanes.move_to_end(name, last=False)
        if self._queued >= MAX_QUEUED and len(self._lanes[name].queue) >= ALWAYS_QUEUED:
            raise Refusal("Too many are waiting. Try again shortly", HTTPStatus.SERVICE_UNAVAILABLE)
        self._queued += 1
        self._lanes[name].queue.append((environ, then))
        self._dispatch()

    def send_later(self, reply: Callable[[], None]) -> None:
        """Has the event loop send a deferred reply. Thousands of them do not keep requests out."""
        self._replies.append(reply)
        self._wake()

    def _wake(self) -> None:
        """Has the event loop make the calls. Any thread may ask, and many share one waking."""
        if not self._is_woken:
            self._is_woken = True
            self._loop.call_soon_threadsafe(self._make_calls)

    def _make_calls(self) -> None:
        self._is_woken = False
        for calls, most in (self._calls, len(self._calls)), (self._replies, RUN):
            for _ in range(min(most, len(calls))):
                try:
                    calls.popleft()()
                except Exception:
                    LOG.exception("A reply could not be sent")
        if self._replies:
            self._wake()

    def _run_quick(self) -> None:
        for _ in range(min(RUN, len(self._quick))):
            environ, then = self._quick.popleft()
            self._calls.append(functools.partial(then, self._call(environ)))
        if self._quick:
            self._loop.call_soon(self._run_quick)
        self._wake()

    def _project_of(self, environ: WSGIEnvironment) -> str:
        if not (project := self._projects.get(hash(environ.get("HTTP_X_AUTH_TOKEN")))):
            return f"unknown {'HTTP_X_AUTH_TOKEN' in environ}"
        now = time.monotonic()
        if project != self._last_project and now < self._last_seen + RIVALRY_SECONDS:
            self._rivalry_until = now + RIVALRY_SECONDS
        self._last_project, self._last_seen = project, now
        return project

    def _dispatch(self) -> None:
        while self._running < self._size:
            now = time.monotonic()
            if not (lane := next((e for e in self._lanes.values() if self._may(e, now)), None)):
                break
            self._lanes.move_to_end(lane.name)
            self._running, lane.running, lane.last_began = self._running + 1, lane.running + 1, now
            self._queued -= 1
            self._threads.submit(self._work, lane, now, *lane.queue.popleft())
        if not self._timer and any(each.queue for each in self._lanes.values()):
            self._timer = self._loop.call_later(PATIENCE_SECONDS / 2, self._look_again)

    def _may(self, lane: Lane, now: float) -> bool:
        """Tells whether a lane's next request may start."""
        if not lane.queue:
            return False
        if now >= self._rivalry_until and not lane.is_crowd:
            return True
        is_waiting = lane.last_began is None or now > lane.last_began + PATIENCE_SECONDS
        return is_waiting and lane.running < max(1, self._size // 2)

    def _look_again(self) -> None:
        self._timer = None
        self._dispatch()

    def _work(self, lane: Lane, began: float, environ: WSGIEnvironment, then: Then) -> None:
        token, outcome = environ.get("HTTP_X_AUTH_TOKEN"), self._call(environ)
        if token and outcome and outcome.project:
            self._calls.append(functools.partial(self._learn, token, outcome.project))
        self._calls.append(functools.partial(then, outcome))
        self._calls.append(functools.partial(self._free, lane, began))
        self._wake()

    def _call(self, environ: WSGIEnvironment) -> Outcome | None:
        try:
            return gateway.call(self._app, environ)
        except Exception:
            LOG.exception("The request failed")
            return None

    def _learn(self, token: str, project: str) -> None:
        self._projects[hash(token)] = project
        self._projects.move_to_end(hash(token))
        if len(self._projects) > MAX_TOKENS:
            self._projects.popitem(last=False)

    def _free(self, lane: Lane, began: float) -> None:
        self._running, lane.running = self._running - 1, lane.running - 1
        if lane.last_began == began:
            lane.last_began = None
        if not (lane.running or lane.queue):
            del self._lanes[lane.name]
        self._dispatch()
