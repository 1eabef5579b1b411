"""A running service: one process, or an API and an engine."""

import os
import socket

from keystoneauth1 import identity, session
from zaqarclient.queues.v2 import client as zaqar

from senlin_lite.profiles.process.supervision import Slot
from tests.support.api import Api
from tests.support.process import Process, run

# What every test deployment offers; under Keystone the local types are off by default.
BASE = {
    "DEFAULT": {"max_clusters_per_project": 10_000},
    "outbound": {"allowed_networks": "127.0.0.0/8"},
}
PROFILE_TYPES = ["local.dummy", "local.process"]
DOMAINS = {"user_domain_id": "default", "project_domain_id": "default"}


def merged(*layers):
    """Settings are ``{section: {option: value}}``, and later layers win."""
    sections = {name for layer in layers for name in layer}
    return {
        name: {k: v for layer in layers for k, v in layer.get(name, {}).items()}
        for name in sections
    }


def write_config(path, settings):
    """A list is written as an option that is repeated."""
    lines = []
    for section, options in sorted(settings.items()):
        lines.append(f"[{section}]")
        for name, value in options.items():
            lines += [
                f"{name} = {each}" for each in (value if isinstance(value, list) else [value])
            ]
    path.write_text("\n".join(lines) + "\n")
    return path


def under_keystone(auth_url):
    login = {"username": "senlin", "password": "secret", "project_name": "service"} | DOMAINS
    return {
        "DEFAULT": {"enabled_profile_types": ",".join(PROFILE_TYPES)},
        "api": {"auth_strategy": "keystone"},
        "keystone_authtoken": login
        | {"auth_type": "password", "auth_url": auth_url, "www_authenticate_uri": auth_url},
    }


def login(auth_url, user):
    """A keystoneauth session. Users are named ``PROJECT-ROLE``, but for the admin."""
    project = user.rsplit("-", 1)[0]
    auth = identity.V3Password(
        auth_url, username=user, password="secret", project_name=project, **DOMAINS
    )
    return session.Session(auth, timeout=60)


def reserve_port():
    """A socket that keeps a port ours, but does not stop our own server from listening on it."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


class Deployment:
    """``serve`` unless ``split``; with its own token unless ``auth_url`` names a Keystone."""

    config_name = "senlin-lite.conf"

    def __init__(self, directory, settings=None, *, auth_url=None, split=False, env=None):
        self.directory, self.auth_url, self._env = directory, auth_url, env
        directory.mkdir(parents=True, exist_ok=True)
        self._port = reserve_port()
        self.port = self._port.getsockname()[1]
        self.settings = merged(self.base_settings(), settings or {})
        self.config = write_config(directory / self.config_name, self.settings)
        self.url = f"http://127.0.0.1:{self.settings.get('api', {}).get('bind_port', self.port)}"
        self.queue_url = f"{self.url}/messaging"
        self.processes = [
            Process(directory / f"{name}.log", name, "--config-file", self.config, env=env)
            for name in (("api", "engine") if split else ("serve",))
        ]
        self.engine = self.processes[-1]
        self._sessions = {}

    def base_settings(self):
        """What the configuration holds unless a test's own settings say otherwise."""
        place = {"DEFAULT": {"state_dir": self.directory}, "api": {"bind_port": self.port}}
        return merged(BASE, place, under_keystone(self.auth_url) if self.auth_url else {})

    def __enter__(self):
        if len(self.processes) > 1:
            upgraded = run("db", "upgrade", "--config-file", self.config, env=self._env)
            assert upgraded.returncode == 0, upgraded.stderr
        try:
            self.revive()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in self.processes:
            # A process that is killed cannot save what it has covered.
            (process.stop if "COVERAGE_FILE" in os.environ else process.kill)()
        for node in self.directory.glob("nodes/*"):
            Slot(node).kill()
        self._port.close()

    def revive(self):
        """Starts whichever processes do not run."""
        for process in [each.start() for each in self.processes if not each.running]:
            process.await_ready()

    def session(self, user="alpha-member"):
        if user not in self._sessions:
            self._sessions[user] = login(self.auth_url, user)
        return self._sessions[user]

    def token(self, user="alpha-member"):
        if self.auth_url:
            return self.session(user).get_token()
        return (self.directory / "token").read_text()

    def client(self, user="alpha-member"):
        return Api(self.url, self.token(user))

    def queue(self, name, user="alpha-member"):
        """As an application sees it, through python-zaqarclient."""
        options = {"auth_opts": {"options": {"os_auth_token": self.token(user)}}}
        return zaqar.Client(self.queue_url, version=2, conf=options).queue(name)

    def logs(self):
        return "".join(process.log.read_text() for process in self.processes)
