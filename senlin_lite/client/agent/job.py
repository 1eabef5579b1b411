"""One run of a user's command."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import subprocess
from typing import TYPE_CHECKING

from senlin_lite.client.agent.guard import Turn, guarding, stop_group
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

    def __init__(self, command: list[str], hook: Hook, stop_timeout: float, turn: Turn) -> None:
        self._stop_timeout, self._guard = stop_timeout, contextlib.ExitStack()
        self._process: subprocess.Popen[bytes] | None = None
        fields = {f"SENLIN_{name.upper()}": getattr(hook, name) or "" for name in FIELDS}
        environment = os.environ | fields | {"SENLIN_METADATA": json.dumps(hook.metadata)}
        try:
            watch = self._guard.enter_context(guarding(stop_timeout, turn))
            self._process = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
            )
            watch(self._process.pid)
        except OSError as error:
            LOG.error("Cannot run '%s': %s.", command[0], error.strerror)

    def poll(self) -> int | None:
        return self._process.poll() if self._process else CANNOT_RUN

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._guard:
            if self._process and self.poll() is None:
                stop_group(self._process.pid, self._stop_timeout, self.poll)
                self._process.wait()
