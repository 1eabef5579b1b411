"""``senlin-lite agent`` with shell scripts for commands, and a clouds.yaml for clients."""

import os
import shlex

import yaml

from tests.support.deployment import DOMAINS
from tests.support.process import Process
from tests.support.waiting import until

# A script's words for "until the test says so".
UNTIL_RELEASED = "until [ -e go ]; do sleep 0.05; done"


def clean_environment(**added):
    """Without the cloud and the node of whoever runs the tests."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("OS_", "SENLIN_"))}
    return kept | {name: str(value) for name, value in added.items()}


def write_clouds(directory, deployment, users=("alpha-member", "admin")):
    """Each user is a cloud."""
    clouds = {
        user: {
            "auth": {
                "auth_url": deployment.auth_url,
                "username": user,
                "password": "secret",
                "project_name": user.rsplit("-", 1)[0],
                **DOMAINS,
            },
            "clustering_endpoint_override": deployment.url,
        }
        for user in users
    }
    path = directory / "clouds.yaml"
    path.write_text(yaml.safe_dump({"clouds": clouds}))
    return path


class Agent(Process):
    """Each command notes in the journal that it has begun, and runs in ``directory``."""

    def __init__(self, directory, *options, drain="", cancel="", launch=None, **environment):
        self.directory = directory
        directory.mkdir(exist_ok=True)
        (directory / "journal").touch()
        options = [*options, "--on-cancel", shlex.join(self._script("cancel", cancel))]
        if launch is not None:
            options += ["--on-launch", shlex.join(self._script("launch", launch))]
        command = ["agent", *options, "--", *self._script("drain", drain)]
        super().__init__(directory / "log", *command, env=clean_environment(**environment))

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
