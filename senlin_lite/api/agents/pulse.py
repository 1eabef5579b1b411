"""Shows the engines that answers get through. See ``model.outages``.

A pulse takes the way of an answer. It is sent when no API has sent one of late, when a hook's
deadline has come, since no engine judges that before the next pulse, and while answers are unread.
While the API's public address is down, a pulse says so, and does not count as heard.
"""

import logging
import threading
import time
from collections.abc import Callable

from senlin_lite.api.agents.entrance import Entrance
from senlin_lite.api.agents.unread import Unread
from senlin_lite.db import hooks, pulses
from senlin_lite.engine.requests.pulse import pulse
from senlin_lite.model.errors import Error, ServiceUnavailable
from senlin_lite.model.records import Caller, new_id
from senlin_lite.plugin.types import Catalog
from senlin_lite.rpc import EngineClient, Transport

LOG = logging.getLogger(__name__)

LOOK_SECONDS, SHORTEST_PAUSE = 0.5, 0.05
SLOW_SECONDS = 0.25  # an answer that has waited so long is worth a pulse of its own
# The broker gives a frozen engine its share of the pulses, so none waits for the one before it.
MOST_UNDER_WAY = 6
CALLER = Caller(user="", project="")


class Pulse:
    def __init__(self, catalog: Catalog, transport: Transport) -> None:
        self.unread, self._entrance = Unread(), Entrance(catalog)
        self._id, self._database = new_id(), catalog.database
        self._engine = EngineClient(catalog.conf, transport)
        self._room = threading.Semaphore(MOST_UNDER_WAY)
        self._heard_at: float | None = None  # as of the last look
        self._looked_at = time.time()
        self._interrupted, self._holds = True, False
        self._told = "", False  # what its last pulse said of the public address

    def start(self, stopping: Callable[[], bool] = lambda: False) -> None:
        """Sends pulses until ``stopping`` gives true, which is when the API takes no more calls."""
        self._entrance.start(stopping)
        threading.Thread(target=self._run, args=(stopping,), name="pulse", daemon=True).start()

    def _run(self, stopping: Callable[[], bool]) -> None:
        while not stopping():
            try:
                pause = self._look()
            except Exception as error:
                if not isinstance(error, ServiceUnavailable):
                    LOG.exception("Looking for pulses failed")
                self._interrupted, pause = True, LOOK_SECONDS * 2
            expected = time.monotonic() + pause
            time.sleep(pause)
            if time.monotonic() > expected + LOOK_SECONDS * 2:
                time.sleep(SLOW_SECONDS)  # it was frozen, and its sockets may hold answers

    def _look(self) -> float:
        """Sends a pulse if one is needed, and gives the seconds until the next look."""
        now, entrance = time.time(), self._entrance
        with self._database.read() as db:
            heard_at = pulses.last_heard(db, now)
            deadline = hooks.next_wake(db, after=self._looked_at)
            if entrance.address and not entrance.was_reached:
                entrance.was_reached |= pulses.has_reached(db, entrance.address)
        unread = self.unread.oldest()
        is_slow = min(unread.values(), default=now) < now - SLOW_SECONDS
        is_due = deadline is not None and deadline <= now
        state = entrance.address if entrance.was_reached else "", entrance.is_blocked
        is_missed = heard_at == self._heard_at and not state[1]
        is_news = self._interrupted or state != self._told
        if is_slow or is_due or self._holds or is_news or is_missed:
            self._holds, self._told = bool(unread), state
            if self._room.acquire(blocking=False):
                threading.Thread(target=self._send, args=(now, unread, *state), daemon=True).start()
        self._heard_at, self._looked_at = heard_at, now
        if deadline is None:
            return LOOK_SECONDS
        return min(max(deadline - now + 0.002, SHORTEST_PAUSE), LOOK_SECONDS)

    def _send(self, now: float, unread: dict[str, float], reached: str, blocked: bool) -> None:
        began = time.monotonic()
        call = pulse(
            api=self._id,
            sent_at=now,
            unread=unread,
            interrupted=self._interrupted,
            reached=reached,
            blocked=blocked,
        )
        try:
            self._engine.call(CALLER, call)
            self._interrupted = False
        except Exception as error:
            if not isinstance(error, Error):
                LOG.exception("A pulse failed")
            self._interrupted = True
            # This makes one try a second, and as many log lines.
            time.sleep(max(0, began + MOST_UNDER_WAY - time.monotonic()))
        finally:
            self._room.release()
