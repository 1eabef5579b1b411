"""Keeps a command from outliving the agent, even one that is killed with SIGKILL."""

from __future__ import annotations

import contextlib
import fcntl
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

LOG = logging.getLogger(__name__)

PAUSE_SECONDS = 0.02
# A process of its own, whose input ends when the agent does. It is sent the command's process
# group, and is killed once the command is over.
GUARD = """\
import os, signal, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
if group := int(sys.stdin.read() or 0):
    deadline = time.monotonic() + float(sys.argv[1])
    try:
        os.killpg(group, signal.SIGTERM)
        while time.monotonic() < deadline:
            time.sleep(0.02)
            os.killpg(group, 0)
        os.killpg(group, signal.SIGKILL)
    except OSError:
        pass
    print("The agent has died, so its command was stopped.", file=sys.stderr)
"""


class Turn:
    """The right to run a command, which an agent takes over from the one before it.

    It is a lock on a file, which names the command that runs. The command's guard holds it too.
    """

    def __init__(self, path: Path | None) -> None:
        self.descriptors: list[int] = []  # one, or none if there is no file to be had
        if path:
            with contextlib.suppress(OSError):  # a full disk must not keep the node from draining
                self.descriptors = [os.open(path, os.O_RDWR | os.O_CREAT, 0o600)]

    def take(self, stop_timeout: float, meanwhile: Callable[[], bool]) -> bool:
        """Waits until no earlier command runs. It gives up if ``meanwhile`` gives False."""
        for descriptor in self.descriptors:
            while _is_held(descriptor):
                if not meanwhile():
                    return False
                time.sleep(PAUSE_SECONDS)
            # The guard may have been killed together with its agent.
            noted = os.pread(descriptor, 256, 0).decode(errors="replace")
            if (pid := noted.partition(" ")[0]).isdecimal() and noted == _identity(int(pid)):
                LOG.warning("Stopping a command that an earlier agent has left running.")
                _stop_group(int(pid), stop_timeout, meanwhile)
        return True

    def note(self, pid: int) -> None:
        for descriptor in self.descriptors:
            with contextlib.suppress(OSError):
                os.ftruncate(descriptor, 0)
                os.pwrite(descriptor, _identity(pid).encode(), 0)

    def close(self) -> None:
        while self.descriptors:
            os.close(self.descriptors.pop())


@contextlib.contextmanager
def running(
    command: list[str], stop_timeout: float, turn: Turn | None = None, **options: Any
) -> Iterator[subprocess.Popen[bytes]]:
    """Runs a command with these options of ``Popen``, or raises ``OSError``.

    If it still runs when the block ends, or when the agent dies, it is stopped with its children.
    """
    guard = process = None
    try:
        guard = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", GUARD, str(stop_timeout)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=turn.descriptors if turn else (),
            start_new_session=True,
        )
    except OSError as error:  # an upgrade may have removed this Python, and the node must drain
        LOG.warning("Cannot start the command's guard: %s.", error.strerror)
    try:
        process = subprocess.Popen(command, start_new_session=True, **options)
        if guard and guard.stdin:
            with contextlib.suppress(OSError):
                guard.stdin.write(b"%d" % process.pid)
        if turn:
            turn.note(process.pid)
        yield process
    finally:
        if process and process.poll() is None:
            _stop_group(process.pid, stop_timeout, process.poll)
            process.wait()
        if guard:
            guard.kill()
            guard.communicate()


def _stop_group(group: int, timeout: float, meanwhile: Callable[[], object]) -> None:
    """Sends SIGTERM to a process group, and SIGKILL if any of it outlasts the timeout."""
    deadline = time.monotonic() + timeout
    # macOS refuses a signal to a group of zombies.
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGTERM)
        while time.monotonic() < deadline:
            time.sleep(PAUSE_SECONDS)
            meanwhile()
            os.killpg(group, 0)
        os.killpg(group, signal.SIGKILL)


def _is_held(descriptor: int) -> bool:
    """Takes the lock, unless another holds it. A file system without locks holds nobody back."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _identity(pid: int) -> str:
    """Tells a running process from all that have had its pid. Gives "" if that cannot be done."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
    except OSError:
        return ""
    state, started = fields[0], fields[19]
    return "" if state == "Z" else f"{pid} {started} {boot}"
