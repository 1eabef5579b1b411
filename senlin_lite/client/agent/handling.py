"""One hook, in a thread of its own: run the command, send heartbeats, and answer."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from senlin_lite.client.agent.job import Job
from senlin_lite.client.agent.sources import LAUNCH
from senlin_lite.client.hooks import Callback, Hook, Result
from senlin_lite.client.http import ApiError

LOG = logging.getLogger(__name__)

DECLINE_STATUS = 75  # EX_TEMPFAIL
ON_ERROR: dict[str, Result | None] = {
    "wait": None,
    "retry": None,
    "continue": "CONTINUE",
    "abandon": "ABANDON",
    "decline": "DECLINE",
}
TICK_SECONDS = 0.05
RETRY_SECONDS = 1
SHORTEST_BEAT, LONGEST_BEAT = 0.2, 60


@dataclass(frozen=True)
class Commands:
    drain: list[str]
    launch: list[str] | None
    cancel: list[str] | None
    on_error: str
    stop_timeout: float


class Handling(threading.Thread):
    def __init__(self, hook: Hook, commands: Commands, settled: Callable[[Hook], None]) -> None:
        super().__init__(daemon=True)
        self.hook, self._commands, self._settled = hook, commands, settled
        self._callback = Callback(str(hook.callback_url))
        self._stopping = threading.Event()
        self._beat_at, self._trouble = 0.0, ""

    def stop(self) -> None:
        """Stops the command, and leaves the hook unanswered."""
        self._stopping.set()
        self.join()

    def run(self) -> None:
        status = self._attempts()
        if self._stopping.is_set():
            return
        self._settled(self.hook)  # first, since the answer may be this node's end
        by_status: dict[int | None, Result] = {0: "CONTINUE", DECLINE_STATUS: "DECLINE"}
        result = by_status.get(status, ON_ERROR[self._commands.on_error])
        while result and self._open and not self._stopping.is_set():
            if self._send(lambda: self._callback.complete(result)):
                self._say(f"answered {result}.")
                return
            self._stopping.wait(RETRY_SECONDS)
        if self._open and not result:
            self._say("left to its deadline.")

    @property
    def _open(self) -> bool:
        return self._beat_at < math.inf

    def _attempts(self) -> int | None:
        """The last exit status. The first heartbeat also tells a stale message from a live one."""
        status, pause = None, RETRY_SECONDS
        while self._sleep(0) and self._open:
            status = self._attempt()
            if status in (0, DECLINE_STATUS) or self._commands.on_error != "retry":
                break
            self._sleep(pause)
            pause = min(pause * 2, LONGEST_BEAT)
        return status

    def _attempt(self) -> int | None:
        transition, commands = self.hook.lifecycle_transition_type, self._commands
        command = (transition == LAUNCH and commands.launch) or commands.drain
        self._say(f"{transition}; running {command[0]}.")
        with Job(command, self.hook, commands.stop_timeout) as job:
            while (status := job.poll()) is None:
                if not self._sleep(TICK_SECONDS):
                    self._say("stopping the command.")
                    return None
        self._say(f"the command ended with status {status}.")
        return status

    def _sleep(self, seconds: float) -> bool:
        """Sends heartbeats meanwhile. False if told to stop."""
        until = time.monotonic() + seconds
        while True:
            if time.monotonic() >= self._beat_at:
                self._beat_at = time.monotonic() + RETRY_SECONDS
                if hook := self._send(self._callback.heartbeat):
                    pause = min(max((hook.seconds_left or 0) / 3, SHORTEST_BEAT), LONGEST_BEAT)
                    self._beat_at = time.monotonic() + pause
            if self._stopping.wait(min(seconds, TICK_SECONDS)):
                return False
            if time.monotonic() >= until:
                return True

    def _send(self, call: Callable[[], Hook]) -> Hook | None:
        try:
            return call()
        except ApiError as error:
            if error.status in (404, 409) and not error.transient:
                self._beat_at = math.inf
            if self._trouble != str(error):
                self._trouble = str(error)
                self._say(f"{error} Trying again." if self._open else str(error))
            return None

    def _say(self, text: str) -> None:
        LOG.info("Hook %s: %s", self.hook.token, text)
