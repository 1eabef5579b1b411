"""``agent.pyz``, as it is downloaded, on a Python 3.9 without any package."""

import hashlib
import subprocess
import sys

import pytest

from tests.support.agent import UNTIL_RELEASED, Agent
from tests.support.api import Api
from tests.support.cli import clean_environment
from tests.support.deployment import Deployment, reserve_port
from tests.support.tls import behind_tls, self_signed
from tests.support.watch import Watch

HOOKS = {"type": "none", "timeout": 60}
CA_VARIABLES = ("SSL_CERT_FILE", "OS_CACERT", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory, tls):
    directory = tmp_path_factory.mktemp("service")
    with reserve_port() as reserved:
        port = reserved.getsockname()[1]
        with (
            Deployment(directory, {"api": {"public_url": f"https://127.0.0.1:{port}"}}) as running,
            behind_tls(directory / "nginx", tls, port, running.url),
        ):
            yield running


@pytest.fixture(scope="module")
def download(shared_deployment, tmp_path_factory):
    reply = Api(shared_deployment.url, None).call("GET", "/agent.pyz")
    assert reply.headers["ETag"] == f'"{hashlib.sha256(reply.content).hexdigest()}"'
    assert len(reply.content) < 100_000
    (path := tmp_path_factory.mktemp("download") / "agent.pyz").write_bytes(reply.content)
    return path


@pytest.fixture
def program(python39, download):
    return [python39, "-I", "-S", download]


@pytest.fixture
def start(tmp_path, program):
    agents = []

    def start(node, *options, program=program, **more):
        more = (
            dict.fromkeys(CA_VARIABLES, "") | more | {"SENLIN_LIFECYCLE_URL": node["lifecycle_url"]}
        )
        agents.append(Agent(tmp_path / f"agent-{len(agents)}", *options, program=program, **more))
        return agents[-1].start()

    yield start
    for agent in agents:
        agent.stop()


def test_it_protects_its_node_and_has_it_leave(api, program, tls):
    (node,) = api.nodes(cluster := api.cluster(1))
    given = clean_environment(SENLIN_LIFECYCLE_URL=node["lifecycle_url"])

    def say(*words):
        command = [*program, "self", *words, "--cacert", tls / "cert.pem"]
        return subprocess.run(command, env=given, timeout=60).returncode

    assert say("protect") == 0 and api.nodes(cluster)[0]["self_protected"]
    assert say("leave", "--shrink") == 0
    assert api.get(f"clusters/{cluster}")["desired_capacity"] == 0


def test_it_launches_reports_drains_and_resumes(api, start, tls):
    cluster = api.cluster(0, deletion={"version": "1.3", "hooks": HOOKS, "reclaim": True})
    api.attach(cluster, api.policy("launch", "1.0", hooks=HOOKS))
    growth = api.act(cluster, "scale_out")
    api.hooks(cluster, wait=30)
    options = "--cacert", tls / "cert.pem", "--report", "load", "echo 7"
    agent = start(api.nodes(cluster)[0], *options, launch="", drain=UNTIL_RELEASED)
    api.wait(growth)

    api.act(cluster, "scale_in")
    agent.await_journal("launch", "drain")
    api.run(cluster, "scale_out")
    agent.await_journal("launch", "drain", "cancel")
    agent.release()
    api.run(cluster, "scale_in")

    agent.await_log("The node is gone")
    assert "Cannot" not in agent.log.read_text()
    assert "Traceback" not in agent.log.read_text()


@pytest.mark.parametrize("way", ["--cacert", *CA_VARIABLES])
@pytest.mark.parametrize("installed", [False, True])
def test_each_way_to_name_a_ca_adds_to_the_others(
    api, start, program, tls, tmp_path, way, installed
):
    (node,) = api.nodes(api.cluster(1))
    other = self_signed(tmp_path) / "cert.pem"
    named = dict.fromkeys(["--cacert", *CA_VARIABLES], other) | {way: tls / "cert.pem"}

    agent = start(
        node, "--cacert", named.pop("--cacert"), program=None if installed else program, **named
    )

    agent.await_log("Listening")


def test_a_ca_variable_that_names_no_file_is_passed_over(api, start, tls):
    agent = start(api.nodes(api.cluster(1))[0], "--cacert", tls / "cert.pem", OS_CACERT="/nowhere")

    agent.await_log("Listening")
    assert "OS_CACERT: cannot read /nowhere" in agent.log.read_text()


def test_a_certificate_that_nobody_vouches_for_is_refused(api, start):
    (node,) = api.nodes(api.cluster(1))

    agent = start(node)

    agent.await_log("its certificate is not trusted")
    assert "Listening" not in agent.log.read_text()
    assert node["lifecycle_url"].rpartition("/")[2] not in agent.log.read_text()


@pytest.mark.parametrize(
    ("options", "environment", "words"),
    [
        (["--queue", "q"], {}, "--queue needs the installed package"),
        (["--cacert", "/nowhere"], {}, "--cacert: cannot read /nowhere"),
        (["--cacert", __file__], {}, "holds no certificate"),
        (
            ["--lifecycle-url", "https://a.invalid"],
            {"https_proxy": "https://127.0.0.1:1", "no_proxy": ""},
            "only a proxy",
        ),
        ([], {}, "lifecycle_url is not known"),
    ],
)
@pytest.mark.parametrize("newest", [False, True])
def test_a_bad_start_gives_one_line(program, options, environment, words, newest):
    command = [sys.executable if newest else program[0], *program[1:], *options, "--", "true"]

    result = subprocess.run(
        command, env=clean_environment(**environment), capture_output=True, text=True, timeout=60
    )

    (line,) = result.stderr.splitlines()
    assert (result.returncode, words in line) == (1, True), line


def test_it_watches_a_long_list_of_endpoints(api, program, tls, tmp_path):
    cluster = api.cluster(120)
    url = api.get(f"clusters/{cluster}")["discovery_url"]
    options = "--cacert", tls / "cert.pem"

    with Watch(tmp_path, *options, program=program, SENLIN_DISCOVERY_URL=url) as watch:
        watch.await_sizes(120)
        api.run(cluster, "scale_out")
        watch.await_sizes(120, 121)

        assert watch.stop() == 0
