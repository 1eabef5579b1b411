"""Takes messages from a source, and acts on each of them once."""

import contextlib
import logging
import random
import time

from senlin_lite.client.agent.handling import Commands, Handling
from senlin_lite.client.agent.job import Job
from senlin_lite.client.agent.sources import CANCELLED, LAUNCH, Gone, Source
from senlin_lite.client.hooks import Hook
from senlin_lite.client.http import ApiError

LOG = logging.getLogger(__name__)

ROUND_SECONDS = 1  # the least that a round takes while there is no news
LONGEST_PAUSE = 10


class Agent:
    def __init__(self, source: Source, commands: Commands) -> None:
        self._source, self._commands = source, commands
        self._seen: set[tuple[str, str]] = set()
        self._handling: Handling | None = None
        self._connected, self._idle_rounds = False, 0

    def run(self) -> None:
        """Until the node is gone, or a signal says so."""
        try:
            with contextlib.suppress(KeyboardInterrupt):
                while True:
                    self._round()
        except Gone:
            LOG.info("The node is gone.")
        finally:
            self._stop()

    def _round(self) -> None:
        began, known = time.monotonic(), len(self._seen)
        for hook in self._news():
            self._receive(hook)
        self._idle_rounds = self._idle_rounds + 1 if len(self._seen) == known else 0
        if self._idle_rounds > 1:
            time.sleep(max(0, began + ROUND_SECONDS - time.monotonic()))

    def _news(self) -> list[Hook]:
        """Outlasts any outage; but a refusal at the start is a mistake in the settings."""
        pause, trouble = 0.25, None
        while True:
            try:
                news = self._source.news()
                break
            except ApiError as error:
                if not (self._connected or error.transient):
                    raise
                if trouble != (trouble := str(error)):
                    LOG.warning("%s Trying again.", trouble)
            pause = min(pause * 2, LONGEST_PAUSE)
            time.sleep(random.uniform(pause / 2, pause))  # every node is here at once
        if trouble or not self._connected:
            LOG.info("Listening for this node's hooks.")
        self._connected = True
        return news

    def _receive(self, hook: Hook) -> None:
        transition, handling = hook.lifecycle_transition_type, self._handling
        is_current = handling is not None and handling.hook.token == hook.token
        if {(hook.token, transition), (hook.token, CANCELLED)} & self._seen:
            if not (handling and is_current and handling.is_alive()):
                self._source.forget(hook)
            return
        self._seen.add((hook.token, transition))
        if transition == CANCELLED:
            if is_current or not handling:  # else a later hook has overtaken it
                self._undo(hook)
            self._source.forget(hook)
        elif transition == LAUNCH and not self._commands.launch:
            LOG.info("Hook %s: left to others, for want of --on-launch.", hook.token)
        else:
            self._stop()
            self._handling = Handling(hook, self._commands, self._source.forget)
            self._handling.start()

    def _undo(self, hook: Hook) -> None:
        LOG.info("Hook %s: the node stays in service.", hook.token)
        self._stop()
        if self._commands.cancel:
            with Job(self._commands.cancel, hook, self._commands.stop_timeout) as job:
                LOG.info("Hook %s: --on-cancel ended with status %s.", hook.token, job.wait())

    def _stop(self) -> None:
        if self._handling:
            self._handling.stop()
        self._handling = None
