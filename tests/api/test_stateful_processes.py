"""``local.process`` under the stateful policy: a node keeps its directory and its port."""

import contextlib
import shutil
import socket
import subprocess
from types import SimpleNamespace

import pytest

from senlin_lite.model.errors import ActionFailed
from senlin_lite.profiles import process
from senlin_lite.profiles.process.supervision import Slot
from tests.support.api import action_id
from tests.support.deployment import Deployment
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.slow]

# The lock shows whether anything of an earlier run is left. Its child has shed its session and its
# environment, and ignores SIGTERM.
KEEPER = """\
exec 9>>lock
flock -n 9 || echo shared >>runs
env -i setsid sh -c 'trap "" TERM; exec sleep 600' &
echo "$SENLIN_PARAMETER_V $SENLIN_NODE_INDEX $PORT" >>runs
exec sleep 600
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    directory = tmp_path_factory.mktemp("stateful")
    (script := directory / "keeper.sh").write_text(KEEPER)
    programs = [f"keeper: sh {script}", "missing: /nowhere/program"]
    with Deployment(directory, {"local_process": {"program": programs}}) as running:
        yield running
        for node in directory.glob("nodes/*"):
            Slot(node).note_strays()


@pytest.fixture
def api(service):
    return service.client()


def version(api, number):
    return api.profile("local.process", program="keeper", parameters={"v": number}, stop_timeout=0)


def stateful(api, size, **terms):
    cluster = api.cluster(size, profile=version(api, 1))
    api.attach(cluster, api.policy("stateful", "1.0", **terms))
    return cluster


def home(service, node):
    return service.directory / "nodes" / node["id"]


def await_runs(service, node, *versions):
    """Waits until these versions, and no others, have had the node's directory, index and port."""
    wanted = [f"{each} {node['index']} {node['data']['port']}" for each in versions]
    runs = home(service, node) / "runs"
    until(lambda: runs.exists() and len(runs.read_text().splitlines()) >= len(wanted))
    assert runs.read_text().splitlines() == wanted


def held(api, cluster):
    conditions = api.get(f"clusters/{cluster}/conditions")
    return "".join(each["message"] for each in conditions if each["type"] == "STATE_HELD")


def recreate(api, node):
    return action_id(api.call("POST", f"nodes/{node['id']}/actions", {"recover": {}}))


def test_the_directory_and_the_port_outlast_every_kind_of_replacement(api, service):
    first, second = before = api.nodes(cluster := stateful(api, 2))
    api.run(cluster, "rollout", profile_id=version(api, 2), min_ready=0)
    await_runs(service, first, 1, 2)
    api.wait(recreate(api, first))
    await_runs(service, first, 1, 2, 2)
    await_runs(service, second, 1, 2)

    kept = api.run(cluster, "scale_in")["outputs"]["retained"]
    assert Slot(home(service, second)).occupant() == ""
    assert [*service.directory.glob(f"ports/{second['data']['port']}.{second['id']}")]
    api.run(cluster, "scale_out")
    await_runs(service, second, 1, 2, 2)

    api.attach(cluster, api.policy("capacity", "1.0"))
    Slot(home(service, first)).process().kill()
    await_runs(service, first, 1, 2, 2, 2)

    directory = {"type": "directory", "id": f"nodes/{second['id']}"}
    assert kept == {"2": [directory, {"type": "tcp_port", "id": str(second["data"]["port"])}]}
    assert api.node_ids(cluster) == [each["id"] for each in before]


def test_nothing_is_left_with_on_removal_delete(api, service):
    (node,) = api.nodes(cluster := stateful(api, 1, on_removal="DELETE"))
    api.wait(recreate(api, node))
    await_runs(service, node, 1, 1)

    api.wait(api.delete(f"clusters/{cluster}"))

    assert [*service.directory.glob(f"*/*{node['id']}*")] == []


def test_a_node_that_has_never_run_retains_nothing(api, service):
    cluster = api.cluster(profile=api.profile("local.process", program="missing"))
    api.attach(cluster, api.policy("stateful", "1.0"))
    before = {*service.directory.glob("nodes/*")}
    api.run(cluster, "scale_out", ends="FAILED")

    assert "retained" not in api.wait(api.delete(f"clusters/{cluster}"))["outputs"]
    assert {*service.directory.glob("nodes/*")} == before


def test_a_growth_waits_for_a_port_that_has_been_taken(api, service):
    (node,) = api.nodes(cluster := stateful(api, 1))
    api.run(cluster, "scale_in")

    with socket.create_server(("127.0.0.1", node["data"]["port"])):
        growth = api.act(cluster, "scale_out")
        until(lambda: f"has taken its port {node['data']['port']}" in held(api, cluster))

    api.wait(growth)
    await_runs(service, node, 1, 1)
    assert held(api, cluster) == ""


def test_a_wait_for_the_state_ends_in_a_failure_that_names_the_cause(monkeypatch):
    monkeypatch.setattr(process, "HELD_SECONDS", -1)
    task = SimpleNamespace(memo={}, node=SimpleNamespace(data={"state_held": "Earlier."}))

    with pytest.raises(ActionFailed, match="Process 7 uses its directory"):
        process.Process._await_state(None, task, "Process 7 uses its directory.")

    assert task.node.data == {}


@contextlib.contextmanager
def stranger(**how):
    with subprocess.Popen(["sleep", "600"], start_new_session=True, **how) as running:
        try:
            yield running
        finally:
            running.kill()


@pytest.mark.parametrize("way", ["stdout", "cwd"])
def test_a_stranger_in_the_directory_is_waited_for_and_a_reader_is_not(api, service, way):
    (node,) = api.nodes(cluster := stateful(api, 1))
    await_runs(service, node, 1)
    directory = home(service, node)

    with (directory / "output.log").open() as log, stranger(stdin=log) as reader:
        with contextlib.ExitStack() as stack:
            with (directory / "data").open("a") as data:
                how = {way: data if way == "stdout" else directory}
                writer = stack.enter_context(stranger(**how))
            recovery = recreate(api, node)
            until(lambda: f"Process {writer.pid} uses its directory" in held(api, cluster))
            assert writer.poll() is None
            await_runs(service, node, 1)

        api.wait(recovery)
        assert reader.poll() is None
    await_runs(service, node, 1, 1)


def test_a_node_is_not_started_without_its_directory(api, service, tmp_path):
    (node,) = api.nodes(cluster := stateful(api, 1))
    await_runs(service, node, 1)
    api.run(cluster, "scale_in")
    shutil.move(home(service, node), tmp_path / "away")

    assert "is missing" in api.run(cluster, "scale_out", ends="FAILED")["status_reason"]

    shutil.move(tmp_path / "away", home(service, node))
    api.wait(recreate(api, node))
    await_runs(service, node, 1, 1)
