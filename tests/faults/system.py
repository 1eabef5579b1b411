"""What the faults are done to: two APIs and three engines, each behind proxies of its own."""

import contextlib
import os
from pathlib import Path
from urllib.parse import urlsplit

import kombu

from tests.faults import unattended
from tests.standins.cloud import StandInCloud
from tests.standins.keystone import Keystone
from tests.support import stack
from tests.support.api import Api
from tests.support.autoscale import EVERY_SECOND
from tests.support.cloud import ALL_PROFILE_TYPES
from tests.support.deployment import (
    BASE,
    Deployment,
    login,
    merged,
    reserve_port,
    under_keystone,
    write_config,
)
from tests.support.health import FAST
from tests.support.leases import HOSTS
from tests.support.link import Link
from tests.support.process import Process, run

APIS, ENGINES = ["api-1", "api-2"], ["engine-1", "engine-2", "engine-3"]
# An API that no fault touches, through which the checks look.
OBSERVER = "api-observer"
# One that offers no Nova profile, and so enrols hosts that Nova does not have.
ENROLLER = "api-enroller"
# The proxies must be able to read what goes through them.
PLAIN_TEXT = {"mariadb": {"ssl_disabled": "true"}, "postgresql": {"sslmode": "disable"}}


class System:
    """It runs until ``cleanup`` is closed. Leases and time limits are the defaults."""

    def __init__(self, cleanup, directory, database, concurrency, without):
        self._cleanup, self.directory = cleanup, directory
        self.processes, self.links, self.urls, self._sessions = {}, {}, {}, {}
        self.keystone = cleanup.enter_context(Keystone())
        self.cloud = cleanup.enter_context(StandInCloud(self.keystone.auth_url))
        self.cloud.register(self.keystone)
        self._database = cleanup.enter_context(stack.database(database)).update_query_dict(
            PLAIN_TEXT[database]
        )
        self._shared = merged(
            BASE,
            under_keystone(self.keystone.auth_url),
            ALL_PROFILE_TYPES,
            FAST,
            EVERY_SECOND,
            stack.bus_settings(),
            {"DEFAULT": {"concurrency": concurrency, "state_dir": directory}},
            {"api": {"access_log": False}, "cloud": {"poll_seconds": 0.3}},
        )
        self._without = without or []
        cleanup.callback(_delete_queues, self._shared["engine"]["topic"])
        # A second service plays Zaqar, with its built-in queue.
        builtin = {"hooks": {"queue_backend": "builtin"}}
        self.zaqar = Deployment(directory / "zaqar", builtin, auth_url=self.keystone.auth_url)
        cleanup.push(self.zaqar)
        self.zaqar.engine.start()
        for name in (OBSERVER, ENROLLER, *APIS, *ENGINES):
            self._add(name)
        upgraded = run("db", "upgrade", "--config-file", directory / f"{OBSERVER}.conf")
        assert upgraded.returncode == 0, upgraded.stderr
        for process in [self.zaqar.engine, *(each.start() for each in self.processes.values())]:
            process.await_ready()
        for number in range(unattended.HOSTS):
            host = {"name": f"host-{number}", "rack": unattended.RACK}
            self.client("admin", ENROLLER).call("POST", HOSTS, host)
        self.processes.pop(ENROLLER).kill()

    def token(self, user):
        if user not in self._sessions:
            self._sessions[user] = login(self.keystone.auth_url, user)
        return self._sessions[user].get_token()

    def client(self, user, name=OBSERVER):
        return Api(self.urls[name], self.token(user))

    def _add(self, name):
        own = {"DEFAULT": {"host": name}}
        database = self._database
        if name == ENROLLER:
            own["DEFAULT"]["enabled_profile_types"] = "local.dummy"
        elif name != OBSERVER:
            database = database.set(port=self._link(name, "database", database.port))
            broker = self._link(name, "broker", urlsplit(stack.BROKER).port)
            own["DEFAULT"] |= stack.bus_settings(broker)["DEFAULT"]
        own["database"] = {"connection": database.render_as_string(hide_password=False)}
        if name in ENGINES:
            nova = self._link(name, "nova", urlsplit(self.cloud.nova.url).port)
            zaqar = self._link(name, "zaqar", urlsplit(self.zaqar.url).port)
            own["cloud"] = {
                "endpoint_overrides": f"compute:http://127.0.0.1:{nova}/v2.1,"
                f"messaging:http://127.0.0.1:{zaqar}/messaging"
            }
        else:
            port = self._cleanup.enter_context(reserve_port()).getsockname()[1]
            own["api"], self.urls[name] = {"bind_port": port}, f"http://127.0.0.1:{port}"
        config = write_config(self.directory / f"{name}.conf", merged(self._shared, own))
        command = name.partition("-")[0], "--config-file", config
        without = [*self._without, "pulse"] if name == OBSERVER else self._without
        env = _sabotaged(without) if without else None
        process = Process(self.directory / f"{name}.log", *command, env=env)
        self.processes[name] = process
        self._cleanup.callback(process.kill)

    def _link(self, name, service, port):
        link = self._cleanup.enter_context(contextlib.closing(Link(port)))
        self.links[name, service] = link
        return link.port


def _sabotaged(safeguards):
    folder = Path(__file__).with_name("sabotage")
    return os.environ | {"PYTHONPATH": str(folder), "WITHOUT_SAFEGUARDS": ",".join(safeguards)}


def _delete_queues(topic):
    with kombu.Connection(stack.BROKER.replace("rabbit:", "amqp:", 1)) as broker:
        for name in (topic, *(f"{topic}.{engine}" for engine in ENGINES)):
            broker.default_channel.queue_delete(name)
