"""``senlin-lite agent`` with shell scripts for commands."""

import shlex

from tests.support.cli import clean_environment
from tests.support.process import COMMAND, Process
from tests.support.waiting import until

# A script's words for "until the test says so".
UNTIL_RELEASED = "until [ -e go ]; do sleep 0.05; done"


class Agent(Process):
    """Each command notes in the journal that it has begun, and runs in ``directory``."""

    def __init__(
        self, directory, *options, drain="", cancel="", launch=None, program=None, **environment
    ):
        self.directory = directory
        directory.mkdir(exist_ok=True)
        (directory / "journal").touch()
        options = [*options, "--on-cancel", shlex.join(self._script("cancel", cancel))]
        if launch is not None:
            options += ["--on-launch", shlex.join(self._script("launch", launch))]
        command = [*options, "--", *self._script("drain", drain)]
        super().__init__(
            directory / "log",
            *command,
            env=clean_environment(**{"TMPDIR": directory} | environment),
            program=program or [*COMMAND, "agent"],
        )

    @property
    def journal(self):
        return (self.directory / "journal").read_text().split()

    def await_journal(self, *entries):
        until(lambda: len(self.journal) >= len(entries))
        assert self.journal == [*entries], self.log.read_text()

    def await_log(self, words, times=1):
        until(lambda: self.log.read_text().count(words) >= times)

    def release(self):
        (self.directory / "go").touch()

    def _script(self, name, body):
        return ["sh", "-c", f'cd "$0"; echo {name} >>journal; {body}', str(self.directory)]
