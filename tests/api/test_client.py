"""The Python client, and the plugin's place in the ``openstack`` command."""

import argparse
import contextlib
import subprocess
import sys
import threading
from importlib.metadata import entry_points
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from senlin_lite.client import ActionFailed, ApiError, Callback, Client, LifecycleUrl
from tests.standins.http import StandIn, on
from tests.support.cli import clean_environment, own_lines
from tests.support.deployment import Deployment
from tests.support.link import Link

pytestmark = pytest.mark.client

OURS = {
    each.name: each
    for each in entry_points(group="openstack.extension")
    if each.module.startswith("senlin_lite.")
}
# What matters of python-senlinclient: its option, and a command of the same name as ours.
RIVAL = {
    "senlinclient.py": """
from cliff.command import Command
API_NAME, API_VERSION_OPTION, DEFAULT_API_VERSION = "clustering", "os_clustering_api_version", "1"
def build_option_parser(parser):
    parser.add_argument("--os-clustering-api-version")
    return parser
""",
    "rival-1.dist-info/METADATA": "Name: rival\nVersion: 1\n",
    "rival-1.dist-info/entry_points.txt": """
[openstack.cli.extension]
clustering = senlinclient
[openstack.clustering.v1]
cluster_list = senlinclient:Command
""",
}


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("client"), {"api": {"max_limit": 2}}) as running:
        yield running


@pytest.mark.standalone
def test_lists_follow_their_pages(embedded):
    client, api = Client(embedded.url, embedded.token()), embedded.client()
    cluster = api.cluster(5, deletion={"version": "1.2", "hooks": {"type": "none"}})
    nodes = [*client.list("node", cluster_id=cluster, sort="index")]
    assert [node["index"] for node in nodes] == [1, 2, 3, 4, 5]
    assert [*client.list("node", cluster_id=cluster, sort="index", limit=3)] == nodes[:3]

    action = client.act("cluster", cluster, "scale_in", count=5)
    hooks = [*client.hooks(cluster, wait=30)]
    assert len({hook.token for hook in hooks}) == 5
    for node in nodes:
        Callback(LifecycleUrl(node["lifecycle_url"]).poll().callback_url).complete()
    client.act("cluster", api.cluster(1), "check")
    children = [child["id"] for child in client.children(client.wait(action))]
    assert children == [hook.token for hook in hooks]
    assert hooks[0].callback_url.rpartition("/")[2] not in repr(hooks[0])


def test_a_wait_outlasts_an_outage_and_reports_a_failure(api):
    cluster = api.cluster(profile=api.profile(fail=["create"]))
    with contextlib.closing(Link(urlsplit(api.url).port)) as link:
        client = Client(f"http://127.0.0.1:{link.port}", api.token)
        action = client.act("cluster", cluster, "scale_out")
        link.cut()
        with pytest.raises(ApiError, match=f"^Cannot reach 127.0.0.1:{link.port}: [^/]+$"):
            client.get("action", action)
        threading.Timer(0.2, link.restore).start()
        with pytest.raises(ActionFailed, match=r"ended FAILED: .*'create' fails"):
            client.wait(action)


class Senlin(StandIn):
    """It stops at 1.14, and ignores parameters that it does not know."""

    accepted = ()

    @on("POST", "/v1/clusters/web/actions")
    def act(self, call):
        if call.headers["OpenStack-API-Version"] != "clustering 1.14":
            return 406, {"error": {"type": "InvalidGlobalAPIVersion", "message": "At most 1.14."}}
        self.accepted += (call.json,)
        return 202, {"action": "a"}


def test_senlin_is_never_sent_what_it_would_ignore():
    with Senlin() as senlin:
        client = Client(senlin.url)
        assert client.complete("web", "t") == "a"
        with pytest.raises(ApiError, match="406"):
            client.dry_run("web", "scale_in")
        with pytest.raises(ApiError, match="406"):
            client.complete("web", "t", "ABANDON")
        with pytest.raises(ApiError, match="406"):
            client.complete("web", "t", consumer="cache")
    assert senlin.accepted == ({"complete_lifecycle": {"lifecycle_action_token": "t"}},)


class Older(StandIn):
    """It stops at the microversion ``newest``."""

    newest, asked = "", ()

    @on("GET", "/v1/nodes/n")
    def node(self, call):
        return self._answer(call, {"node": {"id": "n"}})

    @on("PATCH", "/v1/nodes/n")
    def update(self, call):
        return self._answer(call, {"node": {"id": "n"}})

    @on("DELETE", "/v1/nodes/n")
    def delete(self, call):
        return self._answer(call, {})

    @on("POST", "/v1/clusters/web/actions")
    def act(self, call):
        return self._answer(call, {"action": "a"})

    def _answer(self, call, body):
        self.asked += (version := call.headers["OpenStack-API-Version"].split()[1],)
        if version > self.newest:
            return 406, {"error": {"type": "InvalidGlobalAPIVersion", "message": "Too new."}}
        return 200, body


@pytest.mark.parametrize(
    ("newest", "refused"), [("1.17", ()), ("1.16", ("1.17",)), ("1.14", ("1.17", "1.16", "1.15"))]
)
def test_the_client_finds_the_newest_microversion_once(newest, refused):
    with Older() as service:
        service.newest, client = newest, Client(service.url)
        assert client.act("cluster", "web", "check") == "a"
        assert client.get("node", "n") == {"id": "n"}
    assert service.asked == (*refused, newest, newest)


def test_an_older_service_gets_a_rollout_but_no_parameter_that_it_lacks():
    with Older() as service:
        service.newest, client = "1.16", Client(service.url)
        assert client.act("cluster", "web", "rollout", max_surge=2, checks=None) == "a"
        for verb, params in ("rollout", {"supersede": True}), ("resume_rollout", {"checkpoint": 5}):
            with pytest.raises(ApiError, match="406"):
                client.act("cluster", "web", verb, **params)
    assert service.asked == ("1.17", "1.16", "1.17", "1.17")


def test_an_older_service_is_not_asked_to_protect_or_abandon():
    with Older() as service:
        service.newest, client = "1.14", Client(service.url)
        client.update("node", "n", name="m", protected=None)
        client.delete("node", "n", force=True)
        with pytest.raises(ApiError, match="406"):
            client.update("node", "n", protected=True)
        with pytest.raises(ApiError, match="406"):
            client.delete("node", "n", force=True, abandon=True)


def test_the_client_reads_readiness_and_steers_a_rollout(api):
    client, cluster, profile = Client(api.url, api.token), api.cluster(2), api.profile()
    assert [node["ready"] for node in client.list("node", cluster_id=cluster)] == [True, True]
    action = client.act("cluster", cluster, "rollout", profile_id=profile, checkpoints=[50])
    client.wait(action, until=lambda now: now["outputs"]["rollout"]["phase"] == "PAUSED")

    with pytest.raises(ApiError, match="409"):
        client.act("cluster", cluster, "resume_rollout", checkpoint=25)
    client.act("cluster", cluster, "resume_rollout", checkpoint=50)

    assert client.wait(action)["outputs"]["rollout"]["to_profile_id"] == profile
    assert client.rollout(cluster)["outputs"]["rollout"]["phase"] == "COMPLETE"


def test_senlinclients_commands_and_options_are_all_there():
    lines = Path(__file__).with_name("senlinclient_commands.txt").read_text().splitlines()[1:]
    assert len(lines) == 59
    for name, *options in map(str.split, lines):
        parser = OURS[name].load()(argparse.Namespace(), None).get_parser(name)
        assert {*options} <= {*parser.format_help().replace(",", " ").split()}, name


@pytest.mark.standalone
@pytest.mark.parametrize("beside_senlinclient", [False, True])
def test_the_plugin_loads_in_peace_and_without_the_server(embedded, tmp_path, beside_senlinclient):
    for name, text in RIVAL.items() if beside_senlinclient else ():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    cluster = embedded.client().cluster()
    script = "import sys, openstackclient.shell as s; s.main(); print(); print(*sys.modules)"
    line = "--os-clustering-api-version 1 cluster list --full-id -f value -c id"
    environment = clean_environment(
        OS_CLIENT_CONFIG_FILE=embedded.directory / "clouds.yaml",
        OS_CLOUD="senlin-lite",
        PYTHONPATH=tmp_path,
    )

    result = subprocess.run(
        [sys.executable, "-c", script, *line.split()],
        env=environment,
        capture_output=True,
        text=True,
        timeout=100,
    )

    listed, modules = (part.split() for part in result.stdout.split("\n\n"))
    assert (own_lines(result.stderr), cluster in listed) == ([], True)
    assert ("senlinclient" in modules) == beside_senlinclient
    packages = {m.split(".")[1] for m in modules if m.startswith("senlin_lite.")}
    assert packages - {"backoff", "files", "kinds"} == {"client"}
    assert not {"sqlalchemy", "pecan", "senlin_lite.client.osc.progress"} & {*modules}
