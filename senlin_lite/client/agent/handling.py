"""Handles one message in a thread of its own, so that the agent never stops listening."""

from __future__ import annotations

import contextlib
import functools
import json
import logging
import math
import os
import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from subprocess import DEVNULL

from senlin_lite.backoff import backoff
from senlin_lite.client.agent.guard import Turn, running
from senlin_lite.client.agent.sources import LAUNCH, MAINTENANCE_ENDED
from senlin_lite.client.hooks import CALLBACK_SECONDS, Callback, Hook, Result
from senlin_lite.client.http import ApiError

LOG = logging.getLogger(__name__)

# The fields of a hook that a command gets in its environment.
FIELDS = (
    "lifecycle_action_token",
    "lifecycle_transition_type",
    "node_id",
    "resource_id",
    "cluster_id",
    "deadline",
    "message_id",
    "callback_url",
    "reason",
)
CANNOT_RUN = 127  # as in a shell
DECLINE_STATUS = 75  # EX_TEMPFAIL
ON_ERROR: dict[str, Result | None] = {
    "wait": None,
    "retry": None,
    "continue": "CONTINUE",
    "abandon": "ABANDON",
    "decline": "DECLINE",
}
TICK_SECONDS = 0.05
RETRY_SECONDS, LONGEST_RETRY = 1, 60
LONGEST_CALL = 30
SHORTEST_BEAT, LONGEST_BEAT = 0.2, 60
LONGEST_CALL_RETRY = 5  # short, since the hook's deadline draws near meanwhile


@dataclass(frozen=True)
class Commands:
    drain: list[str]
    launch: list[str] | None
    cancel: list[str] | None
    on_error: str | None  # by default 'abandon' for a launch, and else 'wait'
    stop_timeout: float
    cancel_timeout: float
    consumer: str | None
    lock_file: Callable[[], Path | None]
    variables: Callable[[], dict[str, str]] = dict  # about the node and its peers


class Handling(threading.Thread):
    """Supervises a command. It first stops the ``earlier`` one, so that two never run at once."""

    def __init__(
        self,
        hook: Hook,
        commands: Commands,
        settled: Callable[[Hook], None],
        earlier: Handling | None,
    ) -> None:
        super().__init__(daemon=True)
        self.hook, self._commands, self._settled = hook, commands, settled
        self._earlier = earlier
        self._stopping = threading.Event()
        self.is_settled = False  # nothing is left to do for its message, or for a repeat of it

    def stop(self) -> None:
        """Asks it to stop its command, and to leave its hook unanswered. It does not wait."""
        self._stopping.set()

    def run(self) -> None:
        if earlier := self._earlier:
            earlier.stop()
            while earlier.is_alive():
                earlier.join(TICK_SECONDS)
                self._keep_up()
            self._earlier = None
        self._act()

    def _act(self) -> None:
        raise NotImplementedError

    def _settle(self) -> None:
        self.is_settled = True
        self._settled(self.hook)

    def _keep_up(self) -> None:
        """Does what must go on while a command runs."""

    def _run(self, command: list[str], goes_on: Callable[[], bool]) -> int | None:
        """Runs a command, and gives its exit status, or None if it had to be stopped."""
        stop_timeout, environment = self._commands.stop_timeout, _environment(self.hook)
        environment |= self._commands.variables()
        with contextlib.closing(Turn(self._commands.lock_file())) as turn:
            if not turn.take(stop_timeout, lambda: self._sleep(0)):
                return None
            try:
                with running(command, stop_timeout, turn, env=environment, stdin=DEVNULL) as job:
                    while (status := job.poll()) is None:
                        if not (self._sleep(TICK_SECONDS) and goes_on()):
                            self._say("stopping the command.")
                            return None
            except OSError as error:
                LOG.error("Cannot run '%s': %s.", command[0], error.strerror)
                return CANNOT_RUN
        return status

    def _sleep(self, seconds: float) -> bool:
        """Waits, and gives False if it is told to stop meanwhile."""
        until = time.monotonic() + seconds
        while True:
            self._keep_up()
            if self._stopping.wait(min(seconds, TICK_SECONDS)):
                return False
            if time.monotonic() >= until:
                return True

    def _say(self, text: str) -> None:
        LOG.info("Hook %s: %s", self.hook.token, text)


class Undoing(Handling):
    """Runs ``--on-cancel`` until it succeeds, since until then the node does no work."""

    def _act(self) -> None:
        self._say(
            "the node is in service again."
            if self.hook.lifecycle_transition_type == MAINTENANCE_ENDED
            else "the node stays in service."
        )
        failures = 0
        while (command := self._commands.cancel) and self._sleep(0) and self._attempt(command) != 0:
            self._sleep(backoff(failures := failures + 1, RETRY_SECONDS, LONGEST_RETRY))
        if not self._stopping.is_set():
            self._settle()

    def _attempt(self, command: list[str]) -> int | None:
        deadline = time.monotonic() + self._commands.cancel_timeout
        status = self._run(command, lambda: time.monotonic() < deadline)
        if status is not None:
            self._say(f"--on-cancel ended with status {status}.")
        return status


class Answering(Handling):
    """Runs the command for a launch or a drain, sends heartbeats, and answers the hook."""

    _trouble, _failures = "", 0
    _is_confirmed = False  # the service has taken a heartbeat
    _retry_in: float = RETRY_SECONDS  # after the last call, if that failed

    @functools.cached_property
    def _beat_at(self) -> float:
        """Gives the time of the first heartbeat. A hook that was polled for is known to be live."""
        return _next_beat(self.hook, 0.1) if self.hook.seconds_left else 0.0

    @functools.cached_property
    def _callback(self) -> Callback:
        # In a crowd, a call that is repeated too soon only lengthens the queue in which it waits.
        patience = max((self.hook.seconds_left or 0) / 3, CALLBACK_SECONDS)
        return Callback(str(self.hook.callback_url), min(patience, LONGEST_CALL))

    @property
    def _open(self) -> bool:
        return self._beat_at < math.inf

    def _act(self) -> None:
        status = self._attempts()
        if self._stopping.is_set():
            return
        self._settle()  # first, since the answer may be this node's end
        by_status: dict[int | None, Result] = {0: "CONTINUE", DECLINE_STATUS: "DECLINE"}
        default = "abandon" if self.hook.lifecycle_transition_type == LAUNCH else "wait"
        result = by_status.get(status, ON_ERROR[self._commands.on_error or default])
        while result and self._open and not self._stopping.is_set():
            if self._send(
                lambda: self._callback.complete(result, consumer=self._commands.consumer)
            ):
                self._say(f"answered {result}.")
                return
            self._stopping.wait(self._retry_in)
        if self._open and not result:
            self._say("left to its deadline.")

    def _attempts(self) -> int | None:
        """Gives the last exit status. A heartbeat tells a stale message from a live one."""
        status, failures = None, 0
        while self._may_be_stale() and self._open and self._sleep(TICK_SECONDS):
            pass
        while self._sleep(0) and self._open:
            status = self._attempt()
            if status in (0, DECLINE_STATUS) or self._commands.on_error != "retry":
                break
            self._sleep(backoff(failures := failures + 1, RETRY_SECONDS, LONGEST_RETRY))
        return status

    def _may_be_stale(self) -> bool:
        """Tells whether this is a queue's message from the past that no heartbeat has confirmed.

        Its hook may still wait, after an outage. Or it was for this node before its recreation.
        """
        if self._is_confirmed or self.hook.seconds_left is not None:
            return False
        with contextlib.suppress(ValueError):
            deadline = datetime.fromisoformat(str(self.hook.deadline).replace("Z", "+00:00"))
            return deadline.timestamp() < time.time()
        return False

    def _attempt(self) -> int | None:
        transition, commands = self.hook.lifecycle_transition_type, self._commands
        command = (transition == LAUNCH and commands.launch) or commands.drain
        self._say(f"{transition}; running {command[0]}.")
        # A drain goes on after its hook, since a grace period may follow. It ends with its node.
        status = self._run(command, lambda: self._open or transition != LAUNCH)
        if status is not None:
            self._say(f"the command ended with status {status}.")
        return status

    def _keep_up(self) -> None:
        if time.monotonic() >= self._beat_at:
            if hook := self._send(self._callback.heartbeat):
                self._beat_at, self._is_confirmed = _next_beat(hook, 0.9), True
            elif self._open:
                self._beat_at = time.monotonic() + self._retry_in

    def _send(self, call: Callable[[], Hook]) -> Hook | None:
        try:
            hook = call()
            self._failures = 0
            return hook
        except ApiError as error:
            self._failures += 1
            pause = backoff(self._failures, RETRY_SECONDS, LONGEST_CALL_RETRY)
            self._retry_in = error.retry_after + random.uniform(RETRY_SECONDS / 2, pause)
            if error.status in (400, 404, 409) and not error.transient:
                self._beat_at = math.inf
            if self._trouble != str(error):
                self._trouble = str(error)
                self._say(f"{error} Trying again." if self._open else str(error))
            return None


def _environment(hook: Hook) -> dict[str, str]:
    fields = {f"SENLIN_{name.upper()}": getattr(hook, name) or "" for name in FIELDS}
    return os.environ | fields | {"SENLIN_METADATA": json.dumps(hook.metadata)}


def _next_beat(hook: Hook, earliest: float) -> float:
    """Picks the time of a heartbeat, after at least this share of the usual pause.

    It is random, since a whole cluster may have begun to drain at one moment.
    """
    pause = min(max((hook.seconds_left or 0) / 3, SHORTEST_BEAT), LONGEST_BEAT)
    return time.monotonic() + pause * random.uniform(earliest, 1)
