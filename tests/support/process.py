"""One ``senlin-lite`` process."""

import signal
import subprocess
import sys

from tests.support.waiting import until

COMMAND = [sys.executable, "-m", "senlin_lite"]


def run(*args, **options):
    """A command that ends by itself."""
    command = [*COMMAND, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=100, **options)


class Process:
    def __init__(self, log, *args, env=None, program=COMMAND):
        self._program = program
        self.log, self._args, self._env = log, [str(each) for each in args], env
        self._process = None

    @property
    def pid(self):
        return self._process.pid

    @property
    def running(self):
        return self._process is not None and self._process.poll() is None

    def start(self):
        with self.log.open("ab") as log:
            self._since = log.tell()
            self._process = subprocess.Popen(
                [*self._program, *self._args], stdout=log, stderr=log, env=self._env
            )
        return self

    def await_ready(self):
        """The line in which it says so."""

        def greeting():
            assert self.running, self.log.read_text()
            with self.log.open("rb") as log:
                log.seek(self._since)
                lines = log.read().decode().splitlines()
            return next((line for line in lines if line.startswith("senlin-lite ")), None)

        return until(greeting, 90, longest_pause=0.01)  # the benchmarks time start-up by this

    def send(self, number):
        self._process.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        """Its exit status."""
        if not self._process:
            return None
        self.send(number)
        try:
            return self._process.wait(30)
        finally:
            self._process.kill()

    def kill(self):
        self.stop(signal.SIGKILL)
