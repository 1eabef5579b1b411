"""What the demos share: a service of their own, and the way they tell what happens."""

import contextlib
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from senlin_lite.client import Client
from senlin_lite.profiles.process.supervision import Slot

PATIENCE_SECONDS = 15


class DemoFailed(Exception):
    pass


@contextlib.contextmanager
def serving(directory: Path, programs: dict[str, list[str]]) -> Iterator[str]:
    """Runs 'serve' in a child process and yields its URL. Afterwards kills it and its nodes."""
    command = [sys.executable, "-m", "senlin_lite", "serve", "--port=0", f"--state-dir={directory}"]
    command += [f"--program={name}={shlex.join(words)}" for name, words in programs.items()]
    with (directory / "log").open("w+") as log:
        server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        try:
            assert server.stdout
            if not (greeting := server.stdout.readline()):
                raise DemoFailed(f"The service did not start: {Path(log.name).read_text()}")
            yield greeting.split()[-1]
        finally:
            server.kill()
            server.wait()
            for node in directory.glob("nodes/*"):  # they outlive the service
                Slot(node).kill()


class Demo:
    """A demo's script, which prints each step and checks its outcome."""

    def __init__(self, url: str, directory: Path) -> None:
        self._url, self._directory, self._began = url, directory, time.monotonic()
        self._client = Client(url, (directory / "token").read_text())

    @classmethod
    def programs(cls, directory: Path) -> dict[str, list[str]]:
        """Gives the commands that its nodes run, by name, beside the built-in one."""
        return {}

    def play(self) -> None:
        raise NotImplementedError

    def _check(self, holds: bool, claim: str) -> None:
        if not holds:
            raise DemoFailed(f"The demo expected this, and it is not so: {claim}.")
        self._say(f"  ok: {claim}")

    def _say(self, text: str) -> None:
        print(f"{time.monotonic() - self._began:5.2f} s  {text}", flush=True)


def until(condition: Callable[[], object], what: str, patience: int = PATIENCE_SECONDS) -> None:
    """Waits until the condition holds, or raises ``DemoFailed``."""
    deadline = time.monotonic() + patience
    while not condition():
        if time.monotonic() > deadline:
            raise DemoFailed(f"The demo waited {patience} s for {what} in vain.")
        time.sleep(0.02)
