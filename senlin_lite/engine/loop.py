"""A thread that sleeps until its next deadline or until it is woken."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Literal

from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.times import Clock

LOG = logging.getLogger(__name__)

RETRY_SECONDS = 0.5

LoopName = Literal[
    "runner", "outbox", "heartbeat", "leases", "liveness", "polling", "retention", "tidy"
]
# Does what is due, and says when something is due next.
Tick = Callable[[], float | None]
# Makes a pool of up to so many threads.
Threads = Callable[[int], Executor]


class Loop:
    def __init__(self, tick: Tick, clock: Clock, longest_sleep: float) -> None:
        self.tick, self._clock, self._longest_sleep = tick, clock, longest_sleep
        self._woken = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name=tick.__qualname__, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        if not self._woken.is_set():  # which takes no lock
            self._woken.set()

    def stop(self) -> None:
        self._stopping = True
        self.wake()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while True:
            self._woken.clear()
            if self._stopping:
                return
            try:
                due = self.tick()
            except ServiceUnavailable:
                due = self._clock() + RETRY_SECONDS
            except Exception:
                LOG.exception("%s failed and will be tried again", self._thread.name)
                due = None
            sleep = self._longest_sleep if due is None else due - self._clock()
            if sleep > 0:
                self._woken.wait(min(sleep, self._longest_sleep))
