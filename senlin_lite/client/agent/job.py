"""One run of a user's command."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import signal
import subprocess
import time
from typing import TYPE_CHECKING

from senlin_lite.client.hooks import Hook

if TYPE_CHECKING:
    from typing import Self

LOG = logging.getLogger(__name__)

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


class Job:
    """Runs a command. If that still runs when the job is left, it is stopped with its children."""

    def __init__(self, command: list[str], hook: Hook, stop_timeout: float) -> None:
        self._stop_timeout = stop_timeout
        self._process: subprocess.Popen[bytes] | None = None
        fields = {f"SENLIN_{name.upper()}": getattr(hook, name) or "" for name in FIELDS}
        environment = os.environ | fields | {"SENLIN_METADATA": json.dumps(hook.metadata)}
        try:
            self._process = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
            )
        except OSError as error:
            LOG.error("Cannot run '%s': %s.", command[0], error.strerror)

    def poll(self) -> int | None:
        return self._process.poll() if self._process else CANNOT_RUN

    def wait(self) -> int:
        return self._process.wait() if self._process else CANNOT_RUN

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._process or self.poll() is not None:
            return
        deadline = time.monotonic() + self._stop_timeout
        # macOS refuses a signal to a group of zombies.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGTERM)
            while time.monotonic() < deadline:
                time.sleep(0.02)
                self.poll()
                os.killpg(self._process.pid, 0)
            os.killpg(self._process.pid, signal.SIGKILL)
        self.wait()
