"""The ``openstack`` command in this process, and the settings that clients need."""

import contextlib
import io
import json
import logging
import os
import shlex
import warnings
from unittest import mock

import yaml

from tests.support.deployment import DOMAINS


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


def own_lines(stderr):
    """python-blazarclient 4.6 declares a command that it lacks, which every call reports."""
    return [line for line in stderr.splitlines() if "reservation_host_unset" not in line]


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Cli:
    """Each line is what follows ``openstack cluster``."""

    def __init__(self, clouds, cloud="alpha-member"):
        self.clouds = clouds
        self.environment = clean_environment(
            OS_CLIENT_CONFIG_FILE=clouds, OS_CLOUD=cloud, TERM="xterm", COLUMNS=100, LINES=12
        )

    def __call__(self, line):
        """What it prints with ``-f json``."""
        return json.loads(self.text(f"{line} -f json"))

    def text(self, line):
        status, out, err = self.run(line)
        assert (status, own_lines(err)) == (0, []), err
        return out

    def fails(self, line):
        """Its one line of error."""
        status, _, err = self.run(line)
        (complaint,) = own_lines(err)
        assert status == 1, complaint
        return complaint

    def run(self, line, *, stdin=None, stderr=None):
        from openstackclient import shell

        out, err = io.StringIO(), stderr or io.StringIO()
        with (
            mock.patch.dict(os.environ, self.environment, clear=True),
            mock.patch("sys.stdin", stdin or io.StringIO()),
            mock.patch.object(logging.getLogger(), "handlers", []),  # each shell adds its own
            warnings.catch_warnings(action="ignore"),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            try:
                status = shell.main(["cluster", *shlex.split(line)])
            except SystemExit as refusal:
                status = refusal.code
        return status, out.getvalue(), err.getvalue()
