"""Starting, finding and stopping a process that outlives the engine."""

import contextlib
import fcntl
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import psutil

from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Json
from senlin_lite.profiles.process import occupants

# Nothing else of the engine's environment, which may hold credentials, is passed on.
INHERITED = ("HOME", "USER", "LOGNAME", "LANG", "LC_ALL", "TZ", "TMPDIR")
MARK = "SENLIN_NODE_DIR"  # the variable by which a node's processes are known
AGENT_COMMAND = "senlin-lite"
KEPT_LOGS, KEPT_BYTES = 100, 64 * 1024  # of programs that have died
# For so long after its program was seen to run, a process group's id is not yet another's.
GROUP_SECONDS = 5

# The shell forks, so that the program is nobody's child to reap, and it lets the program start
# only when told that its pid is on disk. A crash in between leaves no process unaccounted for.
LAUNCHER = 'exec 3<&0; (read -r go <&3 && exec "$@" 3<&- </dev/null >>output.log 2>&1) & echo $!'
OUR_COMMAND = [sys.executable, "-P", "-m", "senlin_lite"]
# Starts an agent again that has failed, as systemd does on a server, while the program runs.
PROGRAM_PID = "SENLIN_PROGRAM_PID"
KEEPER = f'until "$@"; do sleep 5; kill -0 "${PROGRAM_PID}" || exit; done'


class Slot:
    """Runs one node's program in a directory, which also holds its output."""

    def __init__(self, directory: Path) -> None:
        self._directory, self._commands = directory, directory / ".bin"
        # Our records are elsewhere, since a program may write or delete any file beside it.
        self._pid_file = directory.parents[1] / "pids" / directory.name
        self._noted_file = self._pid_file.with_suffix(".signalled")
        self._seen_file = self._pid_file.with_suffix(".seen")
        self._agent_file = self._pid_file.with_suffix(".agent")

    def start(self, command: list[str], environment: Callable[[], Mapping[str, str]]) -> int:
        """Starts the program unless it is already running, and gives its pid.

        ``environment`` is called only if it has to be started.
        """

        def prepare() -> Mapping[str, str]:
            self._offer_agent()
            return environment()

        return self._launch(self._pid_file, self.process, command, prepare)

    def start_agent(self, arguments: list[str], environment: Mapping[str, str]) -> None:
        """Starts our agent beside the program, unless it is already running."""
        command = ["/bin/sh", "-c", KEEPER, "sh", *OUR_COMMAND, "agent", *arguments]
        self._launch(self._agent_file, self.agent, command, lambda: environment)

    def process(self) -> psutil.Process | None:
        """Gives the running program, or None."""
        return _running(self._record())

    def agent(self) -> psutil.Process | None:
        """Gives the process that keeps our agent running, or None."""
        return _running(_read(self._agent_file).split())

    def terminate(self, told: list[str]) -> None:
        """Sends SIGTERM to the program or, once that has ended, to what it has left behind.

        A process is left to stop its own children. None gets the signal twice: ``told`` holds those
        that have had it, and is added to.
        """
        if program := self.process():
            if not told:
                self._note(self.members())
            with contextlib.suppress(OSError):
                self._seen_file.touch()
            members = [program]
        else:
            self._note(members := self.members())
        pids, heads = {each.pid for each in members}, {}
        for each in members:
            with contextlib.suppress(psutil.Error):
                if each.ppid() not in pids and (identity := _identity(each)) not in told:
                    heads[identity] = each
        told += heads
        for each in heads.values():
            with contextlib.suppress(psutil.Error):
                each.terminate()

    def kill(self) -> None:
        """Sends SIGKILL to the program and to all that it has started."""
        self._note(members := self.members())
        if program := self.process():
            with contextlib.suppress(ProcessLookupError):
                # One signal to the group also reaches a child that is being started just now.
                os.killpg(os.getpgid(program.pid), signal.SIGKILL)
        for each in members:
            with contextlib.suppress(psutil.Error):
                each.kill()

    def describe(self) -> Json:
        """Gives the program's status, its pid, and the ports that it listens on."""
        if process := self.process():
            with contextlib.suppress(psutil.Error):
                sockets = process.net_connections()
                ports = [each.laddr.port for each in sockets if each.status == psutil.CONN_LISTEN]
                return {"status": "RUNNING", "pid": process.pid, "ports": sorted(ports)}
        return {"status": "STOPPED", "pid": None, "ports": []}

    def members(self) -> list[psutil.Process]:
        """Gives the program, if it runs, and every process that it or an earlier run has started.

        A daemon leaves both its parent and its process group, but keeps its environment.
        """
        noted = _read(self._noted_file).splitlines()
        group = self._record()[2:]
        running, found = self.process() or self._was_just_seen(), []
        for each in psutil.process_iter():
            with contextlib.suppress(psutil.Error, ProcessLookupError):
                in_group, environment = [str(os.getpgid(each.pid))] == group, _environment(each)
                # Once the program has ended, its group's id may have been given to another.
                vouched = running or environment.get("SENLIN_NODE_ID") == self._directory.name
                marked = environment.get(MARK) == str(self._directory)
                ours = (in_group and vouched) or marked or (noted and _identity(each) in noted)
                if ours and each.status() != psutil.STATUS_ZOMBIE:
                    found.append(each)
        return found

    def note_strays(self) -> None:
        """Counts as members the children that have shed both their group and their environment.

        PostgreSQL's do so. They still write to the program's output, or are its descendants.
        """
        strays = occupants.writing_to(self._directory / "output.log")
        if program := self.process():
            with contextlib.suppress(psutil.Error):
                strays += program.children(recursive=True)
        if strays:
            self._note([*{*self.members(), *strays}])

    def occupant(self) -> str:
        """Names a process that uses the directory, ours or not, or gives "" if none does."""
        return occupants.of(self._directory)

    def exists(self) -> bool:
        return self._directory.is_dir()

    def keep_output(self) -> str:
        """Copies the end of the output to where it outlives the node, and gives that file."""
        kept = self._directory.parents[1] / "failed" / f"{self._directory.name}.log"
        with contextlib.suppress(OSError), (self._directory / "output.log").open("rb") as output:
            output.seek(max(0, output.seek(0, os.SEEK_END) - KEPT_BYTES))
            kept.parent.mkdir(mode=0o700, exist_ok=True)
            kept.write_bytes(output.read(KEPT_BYTES))
            for old in sorted(kept.parent.iterdir(), key=os.path.getmtime)[:-KEPT_LOGS]:
                old.unlink()
        return f"failed/{kept.name}"

    def clear(self) -> None:
        """Removes the node's files, once its processes have ended."""
        shutil.rmtree(self._directory, ignore_errors=True)
        for record in self._pid_file, self._noted_file, self._seen_file, self._agent_file:
            record.unlink(missing_ok=True)

    def _launch(
        self,
        pid_file: Path,
        find: Callable[[], psutil.Process | None],
        command: list[str],
        environment: Callable[[], Mapping[str, str]],
    ) -> int:
        self._directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        pid_file.parent.mkdir(mode=0o700, exist_ok=True)
        with pid_file.open("a") as record:
            fcntl.flock(record, fcntl.LOCK_EX)  # another engine here may be starting it too
            if running := find():
                return running.pid
            require_installed(command)
            path = f"{self._commands}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
            inherited = {name: os.environ[name] for name in INHERITED if name in os.environ}
            with subprocess.Popen(
                ["/bin/sh", "-c", LAUNCHER, "sh", *command],
                cwd=self._directory,
                env={**inherited, **environment(), "PATH": path, MARK: str(self._directory)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            ) as shell:
                assert shell.stdin and shell.stdout
                pid = int(shell.stdout.readline())
                record.truncate(0)
                record.write(f"{_identity(psutil.Process(pid))} {shell.pid}\n")
                record.flush()
                shell.stdin.write(b"go\n")
            return pid

    def _record(self) -> list[str]:
        """Gives the pid, the start time and the process group of the program's last run."""
        # For a program that an earlier release has started, they are in its own directory.
        return (_read(self._pid_file) or _read(self._directory / "pid")).split()

    def _was_just_seen(self) -> bool:
        try:
            return 0 <= time.time() - self._seen_file.stat().st_mtime < GROUP_SECONDS
        except OSError:
            return False

    def _note(self, members: list[psutil.Process]) -> None:
        """Records the members before a signal, since some are known only by the program's group."""
        noted = []
        for each in members:
            with contextlib.suppress(psutil.Error):
                noted.append(_identity(each))
        with contextlib.suppress(OSError):  # a full disk must not keep a node from going
            self._noted_file.parent.mkdir(mode=0o700, exist_ok=True)
            self._noted_file.write_text("\n".join(noted))

    def _offer_agent(self) -> None:
        """Writes a ``senlin-lite`` command for the node's path."""
        command = self._commands / AGENT_COMMAND
        command.parent.mkdir(exist_ok=True)
        command.write_text(f'#!/bin/sh\nexec {shlex.join(OUR_COMMAND)} "$@"\n')
        command.chmod(0o700)


def require_installed(command: list[str]) -> None:
    """Raises ``ActionFailed`` if the command could not be started."""
    if command[0] != AGENT_COMMAND and not shutil.which(command[0]):
        raise ActionFailed("The program is not installed on the engine's machine.")


def _running(record: list[str]) -> psutil.Process | None:
    """Gives a record's process if it runs. A pid that another process reuses does not count."""
    with contextlib.suppress(ValueError, psutil.Error):
        pid, started, _group = record
        process = psutil.Process(int(pid))
        if _started(process) == started and process.status() != psutil.STATUS_ZOMBIE:
            return process
    return None


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except (FileNotFoundError, IsADirectoryError):
        return ""


def _environment(process: psutil.Process) -> Mapping[str, str]:
    try:
        return process.environ()
    except psutil.AccessDenied:  # another user's, or a program with privileges
        return {}


def _identity(process: psutil.Process) -> str:
    return f"{process.pid} {_started(process)}"


def _started(process: psutil.Process) -> str:
    """Gives a process's start time, as seconds after boot.

    Unlike a date, that stays the same when the clock is set.
    """
    return f"{process.create_time() - psutil.boot_time():.2f}"
