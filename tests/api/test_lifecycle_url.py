"""What a node learns about itself and its peers from its lifecycle URL."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from senlin_lite.api.views.selves import MOST_PEERS
from senlin_lite.client.agent import bundle
from tests.support.agent import Agent
from tests.support.api import Api
from tests.support.cli import clean_environment
from tests.support.deployment import Deployment
from tests.support.process import run
from tests.support.waiting import until

HOOKED = {"version": "1.3", "hooks": {"type": "none", "timeout": 600}}


def ask(api, node, expect=200, **query):
    """Calls as the node would: with no token and no microversion."""
    path = urlsplit(node["lifecycle_url"]).path
    return Api(api.url, None, None).call("GET", path, expect=expect, **query).json()


def stateful(api, size, **fields):
    cluster = api.cluster(size, **fields)
    api.attach(cluster, api.policy("stateful", "1.0"))
    return cluster


def itself(node):
    return {key: node[key] for key in ("id", "name", "index")} | {
        "address": node["data"].get("address")
    }


@pytest.mark.parametrize("wait", [0, 1])
def test_an_ordinary_node_learns_only_who_it_is(api, wait):
    _, node = api.nodes(api.cluster(2, profile=api.profile("local.process")))

    assert ask(api, node, wait=wait) == {"lifecycle_hooks": [], "node": itself(node)}
    assert itself(node)["address"] == "127.0.0.1"


@pytest.mark.main_flow
def test_a_stateful_node_learns_its_peers_as_they_are_when_its_wait_ends(api):
    stateful(api, 1)
    cluster = stateful(api, 2, deletion=HOOKED, config={"node.port": 5432})
    first, second = api.nodes(cluster)

    def peers(*ready):
        both = zip((first, second), ready, strict=True)
        return [itself(node) | {"port": 5432, "ready": each} for node, each in both]

    assert ask(api, first)["peers"] == peers(True, True)
    with ThreadPoolExecutor() as pool:
        waits = [pool.submit(ask, api, first, wait=3), pool.submit(ask, api, second, wait=30)]
        api.act(cluster, "scale_in")
        quiet, hooked = (each.result() for each in waits)

    told = {"peers": peers(True, False), "more_peers": False}
    assert quiet == {"lifecycle_hooks": [], "node": itself(first), **told}
    assert hooked == {
        "lifecycle_hooks": [hooked["lifecycle_hooks"][0]],
        "node": itself(second),
        **told,
    }


def test_a_url_that_is_revoked_during_its_wait_learns_nothing_new(api):
    (node,) = api.nodes(stateful(api, 1))
    path = urlsplit(node["lifecycle_url"]).path

    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(Api(api.url, None, None).call, "GET", path, expect=..., wait=3)
        ask(api, node, wait=1)
        api.call("POST", f"nodes/{node['id']}/actions", {"rotate_lifecycle_url": {}}, expect=...)
        ask(api, node, expect=404)

        assert "peers" not in waiting.result().json()


@pytest.mark.slow
@pytest.mark.standalone
def test_a_peek_is_not_taken_for_the_agents_call(tmp_path):
    """The real agent cannot start, since its command is missing."""
    config = {"node.drain_command": "true", "node.agent_options": f"--report n {tmp_path}/none"}
    with Deployment(tmp_path) as service:
        api = service.client()
        profile = api.profile("local.process")
        peeker, caller = api.nodes(cluster := api.cluster(2, profile=profile, config=config))

        assert ask(api, peeker, peek="true")["node"] == itself(peeker)
        ask(api, caller)

        until(lambda: api.nodes(cluster)[1]["ready"])
        assert not api.nodes(cluster)[0]["ready"]


def test_the_list_of_peers_has_a_limit(api):
    last = api.nodes(stateful(api, MOST_PEERS + 1))[-1]

    told = ask(api, last)

    assert [each["index"] for each in told["peers"]] == [*range(1, MOST_PEERS + 1)]
    assert (told["more_peers"], told["node"]) == (True, itself(last))


@pytest.fixture
def pyz(tmp_path):
    (file := tmp_path / "agent.pyz").write_bytes(bundle.content())
    return [sys.executable, "-I", "-S", file]


@pytest.mark.slow
@pytest.mark.client
def test_the_agent_passes_it_to_its_commands(api, tmp_path, pyz):
    cluster = stateful(api, 2, deletion=HOOKED, profile=api.profile("local.process"))
    first, node = api.nodes(cluster)
    said = 'echo "$SENLIN_NODE_INDEX $SENLIN_NODE_NAME $SENLIN_NODE_ADDRESS $SENLIN_PEERS"'
    report = "--report", "n", f"sh -c '{said} >>{tmp_path}/reported; echo 1'"
    url = {"SENLIN_LIFECYCLE_URL": node["lifecycle_url"]}
    agent = Agent(tmp_path, *report, drain=f"{said} >drained", program=pyz, **url).start()
    try:
        until(lambda: (tmp_path / "reported").exists() and (tmp_path / "reported").read_text())
        api.run(cluster, "scale_in")
    finally:
        agent.kill()

    for name, is_ready in ("reported", True), ("drained", False):
        *own, peers = (tmp_path / name).read_text().splitlines()[0].split(" ", 3)
        assert own == ["2", node["name"], "127.0.0.1"]
        assert [(each["port"], each["ready"]) for each in json.loads(peers)] == [
            (first["data"]["port"], True),
            (node["data"]["port"], is_ready),
        ]


@pytest.mark.slow
@pytest.mark.client
def test_a_start_script_reads_it_with_one_command(api):
    nodes = api.nodes(stateful(api, 2, profile=api.profile("local.process")))
    (nowhere,), (ordinary,) = api.nodes(stateful(api, 1)), api.nodes(api.cluster(1))

    def self(node, *words):
        given = clean_environment(SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
        done = run("self", *words, env=given)
        return done.returncode, done.stdout or done.stderr

    lines = [f"{n['index']} {n['name']} 127.0.0.1 {n['data']['port']} true\n" for n in nodes]
    assert self(nodes[1], "peers", "--wait") == (0, "".join(lines))
    assert self(nodes[1], "index") == (0, "2\n")
    assert self(nodes[1], "address") == (0, "127.0.0.1\n")
    assert json.loads(self(ordinary, "show")[1]) == {"node": itself(ordinary)}
    assert self(nowhere, "peers") == (0, f"1 {nowhere['name']} - - true\n")
    for node, words, cause in (
        (nowhere, ["peers", "--wait", "--timeout", "1"], f"'{nowhere['name']}' has no address"),
        (nowhere, ["address"], "has no address"),
        (ordinary, ["peers"], "stateful"),
    ):
        status, said = self(node, *words)
        assert (status, cause in said) == (1, True), said
