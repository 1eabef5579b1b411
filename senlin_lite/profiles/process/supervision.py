"""Starting, finding and stopping a process that outlives the engine."""

import contextlib
import fcntl
import os
import shutil
import signal
import subprocess
from collections.abc import Mapping
from pathlib import Path

import psutil

from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Json

# Nothing else of the engine's environment, which may hold credentials, is passed on.
INHERITED = ("PATH", "HOME", "LANG", "LC_ALL", "TZ", "TMPDIR")

# The shell forks, so that the program is nobody's child to reap, and it lets the program start
# only when told that its pid is on disk. A crash in between leaves no process unaccounted for.
LAUNCHER = 'exec 3<&0; (read -r go <&3 && exec "$@" 3<&- </dev/null >>output.log 2>&1) & echo $!'


class Slot:
    """Runs one node's program, in a directory that also holds its output and its pid."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._pid_file = directory / "pid"

    def start(self, command: list[str], environment: Mapping[str, str]) -> int:
        """Starts the program unless it is already running, and gives its pid."""
        self._directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self._pid_file.open("a") as record:
            fcntl.flock(record, fcntl.LOCK_EX)  # another engine here may be starting it too
            if running := self.process():
                return running.pid
            if not shutil.which(command[0]):
                raise ActionFailed("The program is not installed on the engine's machine.")
            inherited = {name: os.environ[name] for name in INHERITED if name in os.environ}
            with subprocess.Popen(
                ["/bin/sh", "-c", LAUNCHER, "sh", *command],
                cwd=self._directory,
                env={**inherited, **environment},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            ) as shell:
                assert shell.stdin and shell.stdout
                pid = int(shell.stdout.readline())
                record.truncate(0)
                record.write(f"{pid} {_started(psutil.Process(pid))} {shell.pid}\n")
                record.flush()
                shell.stdin.write(b"go\n")
            return pid

    def process(self) -> psutil.Process | None:
        """Gives the running program, or None. A pid that another process reuses does not count."""
        with contextlib.suppress(FileNotFoundError, ValueError, psutil.Error):
            pid, started, _group = self._pid_file.read_text().split()
            process = psutil.Process(int(pid))
            if _started(process) == started and process.status() != psutil.STATUS_ZOMBIE:
                return process
        return None

    def terminate(self) -> None:
        self._signal(signal.SIGTERM)

    def kill(self) -> None:
        self._signal(signal.SIGKILL)

    def describe(self) -> Json:
        """Gives the program's status, its pid, and the ports that it listens on."""
        if process := self.process():
            with contextlib.suppress(psutil.Error):
                sockets = process.net_connections()
                ports = [each.laddr.port for each in sockets if each.status == psutil.CONN_LISTEN]
                return {"status": "RUNNING", "pid": process.pid, "ports": sorted(ports)}
        return {"status": "STOPPED", "pid": None, "ports": []}

    def clear(self) -> None:
        """Kills the children that the program left and removes its files, once it has ended."""
        with contextlib.suppress(FileNotFoundError, ValueError):
            _pid, _started_at, group = self._pid_file.read_text().split()
            for each in psutil.process_iter():
                with contextlib.suppress(psutil.Error, ProcessLookupError):
                    # The group id may have been reused, so the node's id must match as well.
                    ours = os.getpgid(each.pid) == int(group)
                    if ours and each.environ().get("SENLIN_NODE_ID") == self._directory.name:
                        each.kill()
        shutil.rmtree(self._directory, ignore_errors=True)

    def _signal(self, number: signal.Signals) -> None:
        """Sends a signal to the program's process group, which includes its children."""
        if process := self.process():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(os.getpgid(process.pid), number)


def _started(process: psutil.Process) -> str:
    """Gives a process's start time, as seconds after boot.

    Unlike a date, that stays the same when the clock is set.
    """
    return f"{process.create_time() - psutil.boot_time():.2f}"
