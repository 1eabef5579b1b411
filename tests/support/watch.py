"""``senlin-lite watch`` with a shell script for its command."""

import json

from tests.support.cli import clean_environment
from tests.support.process import COMMAND, Process
from tests.support.waiting import until


class Watch(Process):
    """The command notes the list that it was given, and then runs ``script`` in ``directory``."""

    def __init__(self, directory, *words, script="", program=COMMAND, **environment):
        self.directory = directory
        directory.mkdir(exist_ok=True)
        (directory / "lists").touch()
        command = ["sh", "-c", f'cd "$0"; cat >>lists; {script}', directory]
        env = clean_environment(**environment)
        super().__init__(
            directory / "log", "watch", *words, "--", *command, env=env, program=program
        )

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    @property
    def sizes(self):
        """Of the lists that the command has been given."""
        lines = (self.directory / "lists").read_text().split("\n")[:-1]
        return [len(json.loads(line)["endpoints"]) for line in lines]

    def await_sizes(self, *sizes):
        until(lambda: len(self.sizes) >= len(sizes) or not self.running)
        assert self.sizes == [*sizes], self.log.read_text()

    def await_log(self, words, times=1):
        until(lambda: self.log.read_text().count(words) >= times)
