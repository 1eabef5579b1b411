"""Takes messages from a source, and acts on each of them once."""

from __future__ import annotations

import contextlib
import logging
import random
import signal
import socket
import threading
import time

from senlin_lite.backoff import backoff
from senlin_lite.client.agent.handling import Answering, Commands, Handling, Undoing
from senlin_lite.client.agent.sources import LAUNCH, RETURNS, UNDOING, Gone, Source
from senlin_lite.client.hooks import Hook
from senlin_lite.client.http import ApiError

LOG = logging.getLogger(__name__)

ROUND_SECONDS = 1  # the least that a round takes while there is no news
FIRST_PAUSE, LONGEST_PAUSE = 4, 16


class Agent:
    def __init__(self, source: Source, commands: Commands) -> None:
        self._source, self._commands = source, commands
        self._seen: set[tuple[str, str]] = set()
        self._handling: Handling | None = None
        self._connected, self._idle_rounds = False, 0
        self._ending: Exception | None = None  # why it listens no more
        self._mutex, self._is_stopped = threading.Lock(), False

    def run(self) -> bool:
        """Listens until the node is gone, which gives True, or until a signal says to stop.

        This thread only waits. In a long poll, it would miss a signal that another thread has got.
        """
        woken, waker = socket.socketpair()
        waker.setblocking(False)
        signal.set_wakeup_fd(waker.fileno())
        try:
            with contextlib.suppress(KeyboardInterrupt):
                threading.Thread(target=self._listen, args=(waker,), daemon=True).start()
                while not self._ending:
                    woken.recv(1)
        finally:
            self._stop()
            signal.set_wakeup_fd(-1)
            woken.close()
            waker.close()
        if isinstance(self._ending, Gone):
            LOG.info("The node is gone.")
        elif self._ending:
            raise self._ending
        return bool(self._ending)

    def _listen(self, waker: socket.socket) -> None:
        try:
            while True:
                self._round()
        except Exception as error:
            self._ending = error
            with contextlib.suppress(OSError):  # a signal may have come first
                waker.send(b"\0")

    def _round(self) -> None:
        began, known = time.monotonic(), len(self._seen)
        for hook in self._news():
            self._receive(hook)
        self._idle_rounds = self._idle_rounds + 1 if len(self._seen) == known else 0
        if self._idle_rounds > 1:
            time.sleep(max(0, began + ROUND_SECONDS - time.monotonic()))

    def _news(self) -> list[Hook]:
        """Waits for messages, through any outage. A refusal at the start means bad settings."""
        failures, trouble = 0, None
        while True:
            try:
                news = self._source.news()
                break
            except ApiError as error:
                if not (self._connected or error.transient):
                    raise
                if trouble != (trouble := str(error)):
                    LOG.warning("%s Trying again.", trouble)
                asked = error.retry_after
            pause = backoff(failures := failures + 1, FIRST_PAUSE, LONGEST_PAUSE)
            time.sleep(asked + random.uniform(pause / 16, pause))  # every node is here at once
        if trouble or not self._connected:
            LOG.info("Listening for this node's hooks.")
        self._connected = True
        return news

    def _receive(self, hook: Hook) -> None:
        """Acts on a message that is new. It never waits for a command."""
        transition, handling = hook.lifecycle_transition_type, self._handling
        is_current = handling is not None and handling.hook.token == hook.token
        if {(hook.token, each) for each in (transition, *RETURNS)} & self._seen:
            if not (handling and is_current and handling.is_alive()) or handling.is_settled:
                self._source.forget(hook)
            return
        self._seen.add((hook.token, transition))
        if transition in RETURNS and self._keeps_from_serving() and not is_current:
            self._source.forget(hook)  # a later hook has overtaken it
        elif transition == LAUNCH and not self._commands.launch:
            LOG.info("Hook %s: left to others, for want of --on-launch.", hook.token)
        else:
            kind = Undoing if transition in RETURNS else Answering
            with self._mutex:
                if not self._is_stopped:
                    self._handling = kind(hook, self._commands, self._source.forget, handling)
                    self._handling.start()

    def _keeps_from_serving(self) -> bool:
        """Tells whether the last hook was a drain, or is a launch that is still under way."""
        if not isinstance(handling := self._handling, Answering):
            return False
        return handling.hook.lifecycle_transition_type in UNDOING or handling.is_alive()

    def _stop(self) -> None:
        with self._mutex:
            self._is_stopped = True
        if self._handling:
            self._handling.stop()
            self._handling.join()
