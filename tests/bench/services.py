"""Starting the services that are measured. Most of them use no Keystone."""

import contextlib
import os
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from tests.bench.work import Service, Sink
from tests.support import stack
from tests.support.api import spec
from tests.support.cloud import ALL_PROFILE_TYPES
from tests.support.daemon import daemon
from tests.support.deployment import Deployment, merged, reserve_port
from tests.support.senlin import running as running_senlin

SENLIN = Path(__file__).parents[1] / "testbed" / "senlin16"
SENLIN_PORT = "18778"


def megabytes(pids):
    """Resident, of these processes and their children."""
    roots = [psutil.Process(pid) for pid in pids]
    every = {each for root in roots for each in (root, *root.children(recursive=True))}
    return sum(each.memory_info().rss for each in every) / 1e6


def _on_mariadb_and_rabbitmq(cleanup):
    url = cleanup.enter_context(stack.database("mariadb"))
    database = {"database": {"connection": url.render_as_string(hide_password=False)}}
    return merged(stack.bus_settings(), database)


@contextlib.contextmanager
def ours_on_the_cloud():
    """Gives the URL of an API and an engine that use the testbed, with default settings."""
    with contextlib.ExitStack() as cleanup:
        directory = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        settings = merged(ALL_PROFILE_TYPES, _on_mariadb_and_rabbitmq(cleanup))
        auth_url = stack.testbed("OS_AUTH_URL")
        with Deployment(directory, settings, auth_url=auth_url, split=True) as deployment:
            yield deployment.url


@contextlib.contextmanager
def senlin_on_the_cloud():
    """Gives the URL of a Senlin 16 that uses the testbed."""
    with stack.database("mariadb") as url:
        database = url.render_as_string(hide_password=False)
        with running_senlin(stack.TESTBED / "senlin16-cloud", database, SENLIN_PORT) as api_url:
            yield api_url


def restart(deployment):
    """Kills the processes and starts them again. It gives the time at which that start began."""
    for process in deployment.processes:
        process.kill()
    began = time.time()
    deployment.revive()
    return began


@contextlib.contextmanager
def ours(split=True, auth_url=None, env=None):
    """An API and an engine on MariaDB and RabbitMQ; or ``serve`` on SQLite."""
    with contextlib.ExitStack() as cleanup:
        directory = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        settings = {} if auth_url else {"api": {"auth_strategy": "token"}}
        if split:
            settings = merged(settings, _on_mariadb_and_rabbitmq(cleanup))
        deployment = cleanup.enter_context(
            Deployment(directory, settings, auth_url=auth_url, split=split, env=env)
        )
        sink = Sink()
        hook = {"type": "webhook", "params": {"url": f"http://127.0.0.1:{sink.port}/"}}
        began = restart(deployment)
        service = Service(deployment.url, deployment.token(), spec("local.dummy"), hook, sink)
        service.start_up, service.deployment = time.time() - began, deployment
        service.pids = [process.pid for process in deployment.processes]
        yield service


@contextlib.contextmanager
def prometheus():
    """Gives the URL of a Prometheus that scrapes nothing."""
    with tempfile.TemporaryDirectory() as name, reserve_port() as reserved:
        directory, port = Path(name), reserved.getsockname()[1]
        (directory / "prometheus.yml").touch()
        options = "--config.file=prometheus.yml", "--storage.tsdb.path=data"
        command = ["prometheus", *options, f"--web.listen-address=127.0.0.1:{port}"]
        with daemon(command, port, directory / "log", cwd=directory):
            yield f"http://127.0.0.1:{port}"


@contextlib.contextmanager
def senlin():
    directory = stack.TESTBED / "senlin16"
    env = os.environ | {
        "DB_URL": f"{stack.DATABASES['mariadb']}/senlin16",
        "AMQP_URL": stack.BROKER,
    }
    up, down = ["up", directory, SENLIN_PORT], ["down", directory]
    for words in up, down, up:  # a first start also compiles its modules, as ours does
        subprocess.run([SENLIN, *words], check=True, env=env, stdout=subprocess.DEVNULL)
    try:
        sink = Sink()
        server = spec(
            "os.nova.server", flavor="1", image="cirros", networks=[{"network": "private"}]
        )
        hook = {"type": "zaqar", "params": {"queue": f"port-{sink.port}"}}
        service = Service(f"http://127.0.0.1:{SENLIN_PORT}", "none", server, hook, sink)
        pid_files = list(directory.glob("*.pid"))
        # From the launch of its first process, which leaves out making its database.
        service.start_up = time.time() - min(path.stat().st_mtime for path in pid_files)
        service.pids = [int(path.read_text()) for path in pid_files]
        yield service
    finally:
        subprocess.run([SENLIN, *down], check=True)
