"""Runs the commands of ``--report`` at intervals, and posts the numbers that they print."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import random
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable

from senlin_lite.client.agent.guard import running
from senlin_lite.client.hooks import LifecycleUrl
from senlin_lite.client.http import ClientError

LOG = logging.getLogger(__name__)

MAX_OUTPUT = 256
COMMAND_SECONDS = 10  # or the interval, if that is longer


class Reporter(threading.Thread):
    """Reports one figure. A command that fails reports nothing, so the figure goes stale."""

    def __init__(
        self,
        url: str,
        figure: str,
        command: list[str],
        interval: float,
        variables: Callable[[], dict[str, str]] = dict,
    ) -> None:
        super().__init__(daemon=True)
        self._url, self._figure = LifecycleUrl(url), figure
        self._command, self._interval, self._variables = command, interval, variables
        self._stopping = threading.Event()
        self._process: subprocess.Popen[bytes] | None = None

    def run(self) -> None:
        trouble, pause = "", random.uniform(0, self._interval)  # a fleet starts all at once
        while True:
            began = time.monotonic()
            try:
                self._url.report({self._figure: self._measure()})
                if trouble:
                    LOG.info("Reporting %s again.", self._figure)
                trouble = ""
            except ClientError as error:
                began += getattr(error, "retry_after", 0)
                if trouble != (trouble := str(error)) and not self._stopping.is_set():
                    LOG.warning("Cannot report %s. %s", self._figure, trouble)
            if self._stopping.wait(max(0, began + pause - time.monotonic())):
                return
            pause = self._interval

    def stop(self) -> None:
        """Ends the reports, and a command that still runs."""
        self._stopping.set()
        if (process := self._process) and process.poll() is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)

    def _measure(self) -> float:
        try:
            status, printed = self._run()
        except OSError as error:
            raise ClientError(f"Its command cannot be run: {error.strerror}.") from None
        if status:
            raise ClientError(f"Its command ended with status {status}.")
        with contextlib.suppress(ValueError):
            if len(printed) <= MAX_OUTPUT and 0 <= (value := float(printed)) < math.inf:
                return value
        raise ClientError("Its command must print one number of 0 or more, and nothing else.")

    def _run(self) -> tuple[int, bytes]:
        environment = os.environ | self._variables()
        # A file, since a pipe would stay open for as long as any child of the command has it.
        with tempfile.TemporaryFile() as output:
            try:
                with running(
                    self._command, 0, env=environment, stdin=subprocess.DEVNULL, stdout=output
                ) as process:
                    self._process = process
                    process.wait(patience := max(COMMAND_SECONDS, self._interval))
            except subprocess.TimeoutExpired:
                raise ClientError(f"Its command took over {patience:g} s.") from None
            output.seek(0)
            return process.returncode, output.read(MAX_OUTPUT + 1)
