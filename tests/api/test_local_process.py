"""``local.process``: nodes that are real processes."""

import os
import shlex
import sys
import time

import psutil
import pytest

from tests.support.api import Api, error, spec
from tests.support.deployment import Deployment
from tests.support.waiting import until

pytestmark = pytest.mark.standalone

STUBBORN = (
    "import signal, time; signal.signal(15, lambda *_: print('TERM', flush=True)); "
    "print('up', flush=True); time.sleep(600)"
)
PROGRAMS = [
    f"stubborn: {shlex.join([sys.executable, '-c', STUBBORN])}",
    "quitter: false",
    "parent: sh -c '(trap \"\" TERM; echo up; sleep 600) & wait'",
    "missing: /nowhere/program",
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = {"local_process": {"program": PROGRAMS}}
    env = os.environ | {"OS_PASSWORD": "secret"}
    with Deployment(tmp_path_factory.mktemp("process"), settings, env=env) as running:
        yield running


@pytest.fixture
def api(service):
    return service.client()


def alive(node):
    try:
        return psutil.Process(node["data"]["process"]["pid"]).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def ports(api, node):
    return until(lambda: api.get(f"nodes/{node['id']}", show_details=True)["details"]["ports"])


def test_a_worker_knows_who_it_is_and_outlives_the_engine(api, service):
    cluster = api.cluster(2, profile=api.profile("local.process"))
    nodes = api.nodes(cluster)

    service.engine.kill()
    service.revive()

    for node in nodes:
        (port,) = ports(api, node)
        assert Api(f"http://127.0.0.1:{port}", None).call("GET", "/").json() == {
            "node_id": node["id"],
            "cluster_id": cluster,
            "node_index": str(node["index"]),
        }
        assert "OS_PASSWORD" not in psutil.Process(node["data"]["process"]["pid"]).environ()
    api.wait(api.delete(f"clusters/{cluster}"))
    assert not any(alive(node) for node in nodes)
    assert not any((service.directory / "nodes" / node["id"]).exists() for node in nodes)


def test_a_process_that_ignores_sigterm_is_killed(api, service):
    cluster = api.cluster(
        1, profile=api.profile("local.process", program="stubborn", stop_timeout=1)
    )
    (node,) = api.nodes(cluster)
    with (service.directory / "nodes" / node["id"] / "output.log").open() as output:
        until(output.read)
        began = time.time()

        ended = api.run(cluster, "scale_in")["end_time"]

        assert output.read() == "TERM\n"
    assert ended - began >= 1
    assert not alive(node)


def test_children_that_outlive_their_program_are_killed(api, service):
    cluster = api.cluster(1, profile=api.profile("local.process", program="parent"))
    (node,) = api.nodes(cluster)
    until((service.directory / "nodes" / node["id"] / "output.log").read_text)
    child = psutil.Process(node["data"]["process"]["pid"]).children()[0]

    api.run(cluster, "scale_in")

    until(lambda: not alive({"data": {"process": {"pid": child.pid}}}))


def test_a_reused_pid_gets_no_signal(api, service):
    cluster = api.cluster(2, profile=api.profile("local.process"))
    victim, bystander = api.nodes(cluster)
    psutil.Process(victim["data"]["process"]["pid"]).kill()
    record = service.directory / "nodes" / victim["id"] / "pid"
    pid = bystander["data"]["process"]["pid"]
    record.write_text(f"{pid} 1.00 {os.getpgid(pid)}\n")

    api.wait(api.delete(f"nodes/{victim['id']}"))

    assert alive(bystander)


@pytest.mark.parametrize(
    ("program", "words"), [("quitter", "ended at once"), ("missing", "not installed")]
)
def test_a_program_that_cannot_run_fails_its_node(api, program, words):
    cluster = api.cluster(profile=api.profile("local.process", program=program))

    assert words in api.run(cluster, "scale_out", ends="FAILED")["status_reason"]


@pytest.mark.parametrize("properties", [{"program": "sleep 5"}, {"command": "sleep 5"}])
def test_the_api_cannot_supply_a_command(api, properties):
    body = {"profile": {"name": "p", "spec": spec("local.process", **properties)}}

    assert error(api.call("POST", "profiles", body, expect=400))[0] == "InvalidSpec"
