"""``serve``, ``demo`` and ``db upgrade``, as somebody new runs them."""

import os
import shlex
import signal
import socket
import stat

import psutil
import pytest
from openstack.config import OpenStackConfig
from openstack.connection import Connection

from tests.support.api import Api, error, spec
from tests.support.deployment import Deployment
from tests.support.process import Process, run
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.slow]


@pytest.mark.parametrize("concurrency", ["threading", "eventlet"])
def test_serve_needs_no_configuration_and_keeps_its_state(tmp_path, concurrency):
    state = tmp_path / "my $tate? 100%"
    env = os.environ | {"OS_DEFAULT__CONCURRENCY": concurrency}
    server = Process(tmp_path / "log", "serve", "--state-dir", state, "--port", 0, env=env)
    try:
        url = server.start().await_ready().split()[-1]
        token = (state / "token").read_text()
        assert stat.S_IMODE((state / "token").stat().st_mode) == 0o600
        assert (state / "senlin-lite.db").exists()
        greeting = server.log.read_text().splitlines()
        heads = [line.split()[0] for line in greeting]
        assert heads == ["senlin-lite", "State:", "Try:", "openstack", "Or:", "Queue:"]
        clouds = state / "clouds.yaml"
        exported = ["Try:", "export", f"OS_CLIENT_CONFIG_FILE={clouds}", "OS_CLOUD=senlin-lite"]
        assert shlex.split(greeting[2]) == exported
        assert stat.S_IMODE(clouds.stat().st_mode) == 0o600
        Api(url, "wrong").call("GET", "clusters", expect=401)
        cluster = Api(url, token).cluster(2)
        assert server.stop() == 0

        url = server.start().await_ready().split()[-1]
        assert Api(url, token).state(cluster) == ("ACTIVE", 2, 2)
        cloud = OpenStackConfig(config_files=[str(clouds)]).get_one("senlin-lite")
        assert [each.id for each in Connection(config=cloud).clustering.clusters()] == [cluster]
        assert "warn" not in server.log.read_text().lower()
    finally:
        server.kill()


def test_the_demo_passes_and_leaves_nothing(tmp_path):
    result = run("demo", env=os.environ | {"TMPDIR": str(tmp_path)}, cwd=tmp_path)

    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.count("WAITING_LIFECYCLE_COMPLETION") == 2
    assert result.stdout.count("ok: ") == 5
    assert list(tmp_path.iterdir()) == []
    assert not [p for p in psutil.process_iter(["cwd"]) if str(tmp_path) in (p.info["cwd"] or "")]


@pytest.mark.parametrize(
    ("command", "config", "words"),
    [
        ("serve", None, "senlin-lite.conf"),
        ("serve", "[api]\nthreads = many", "threads"),
        ("serve", "[DEFAULT]\nenabled_profile_types = local.dumy", "Did you mean 'local.dummy'?"),
        ("serve", "[database]\nconnection = sqlite://", "must name a file"),
        ("serve", "[api]\nbind_port = {busy}", "Cannot listen on 127.0.0.1 port"),
        ("engine", "[DEFAULT]", "Set [database] connection"),
        ("engine", "[database]\nconnection = sqlite:///{here}/empty.db", "senlin-lite db upgrade"),
    ],
)
def test_a_bad_start_gives_one_line(tmp_path, command, config, words):
    path = tmp_path / "senlin-lite.conf"
    with socket.create_server(("127.0.0.1", 0)) as busy:
        if config:
            body = config.format(busy=busy.getsockname()[1], here=tmp_path)
            path.write_text(f"[api]\nbind_port = 0\n{body}\n")
        result = run(
            command, "--config-file", path, env=os.environ | {"XDG_STATE_HOME": str(tmp_path)}
        )

    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert words in line


def test_under_keystone_local_profiles_are_off(tmp_path, keystone):
    with Deployment(tmp_path, auth_url=keystone.auth_url) as service:
        service.engine.kill()
        lines = service.config.read_text().splitlines()
        service.config.write_text("\n".join(x for x in lines if "enabled_profile_types" not in x))
        service.revive()

        body = {"profile": {"name": "p", "spec": spec("local.process")}}
        service.client().call("POST", "profiles", body, expect=404)


def test_the_operators_limits(tmp_path, sink):
    settings = {
        "DEFAULT": {"max_clusters_per_project": 2, "name_unique": True},
        "api": {"max_limit": 2},
        "outbound": {"allowed_networks": ""},
    }
    with Deployment(tmp_path, settings) as service:
        api = service.client()
        cluster = api.cluster(3, name="web", deletion={"hooks": sink.hook()})
        again = {"cluster": {"name": "web", "profile_id": api.profile()}}
        assert "already exists" in error(api.call("POST", "clusters", again, expect=400))[1]
        api.cluster()
        assert error(api.call("POST", "clusters", again, expect=403))[0] == "OverQuota"

        assert len(api.get("nodes", limit=100)) == 2
        assert len(api.at("1.14").get("nodes")) == 3

        (child,) = api.children(api.act(cluster, "scale_in"))
        until(lambda: "allowed_networks" in api.action(child["id"])["status_reason"])
        assert not sink.calls


def test_a_started_service_collects_garbage_and_has_not_imported_the_client(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import gc, signal, sys\n"
        "def report(*_): print('Probe:', gc.isenabled(), *sys.modules, 'End.', flush=True)\n"
        "signal.signal(signal.SIGUSR1, report)\n"
    )
    with Deployment(tmp_path / "service", env=os.environ | {"PYTHONPATH": str(tmp_path)}) as served:
        (server,) = served.processes
        server.send(signal.SIGUSR1)
        until(lambda: "End." in server.log.read_text())
        collects, *modules = server.log.read_text().partition("Probe:")[2].split()

    assert collects == "True"
    assert "senlin_lite.files.ini" in modules
    assert "senlin_lite.client" not in modules
