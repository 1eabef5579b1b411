"""The main flow as a user has it: real ``openstack`` and agent processes, Keystone and Zaqar."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import stack
from tests.support.agent import Agent
from tests.support.api import unique
from tests.support.cli import clean_environment, own_lines, write_clouds
from tests.support.cloud import ALL_PROFILE_TYPES

EXAMPLES = Path(__file__).parents[2] / "etc/examples"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with stack.production(tmp_path_factory.mktemp("cli"), settings=ALL_PROFILE_TYPES) as running:
        yield running


@pytest.fixture
def clouds(service, tmp_path):
    return write_clouds(tmp_path, service)


@pytest.fixture
def openstack(clouds):
    def run(line):
        result = subprocess.run(
            [
                sys.executable,
                "-m",
                "openstackclient.shell",
                "cluster",
                *shlex.split(line),
                "-fjson",
            ],
            env=clean_environment(OS_CLIENT_CONFIG_FILE=clouds, OS_CLOUD="alpha-member"),
            capture_output=True,
            text=True,
            timeout=100,
        )
        assert (result.returncode, own_lines(result.stderr)) == (0, [])
        return json.loads(result.stdout)

    return run


def test_from_a_spec_file_to_completed_hooks(service, openstack, clouds, tmp_path):
    queue, policy = unique("hooks"), tmp_path / "drain.yaml"
    example = (EXAMPLES / "policies/deletion-zaqar.yaml").read_text()
    policy.write_text(example.replace("queue: hooks", f"queue: {queue}"))
    openstack(f"profile create worker --spec-file {EXAMPLES}/profiles/process.yaml")
    openstack(f"policy create drain --spec-file {policy}")
    assert openstack("create web --profile worker --min-size 1 --desired-capacity 3 --wait")
    openstack("policy attach web --policy drain --wait")

    action = openstack("shrink web --count 2")["action"]
    by_hand, by_agent = openstack("lifecycle list web --wait --long")
    agent = Agent(
        tmp_path / "agent",
        *("--queue", queue, "--node-id", by_agent["node_id"]),
        OS_CLIENT_CONFIG_FILE=clouds,
        OS_CLOUD="alpha-member",
    )
    try:
        agent.start().await_log("answered CONTINUE")
        openstack(f"lifecycle complete web {by_hand['node']} --wait")
        service.client().wait(action)
        left = [each.body["node_id"] for each in service.queue(queue).messages()]
    finally:
        agent.stop()
        service.queue(queue).delete()

    assert left == [by_hand["node_id"]]
    assert [row["status"] for row in openstack(f"action timeline {action}")] == ["SUCCEEDED"] * 3
    assert service.client().state("web") == ("ACTIVE", 1, 1)
    openstack("delete web --wait")
    assert not service.client().exists("clusters/web")


@pytest.mark.parametrize("name", ["heat-stack", "nova-server"])
def test_the_real_cloud_accepts_the_example(openstack, name):
    validated = openstack(f"profile validate --spec-file {EXAMPLES}/profiles/{name}.yaml")
    assert "This server is a node" in json.dumps(validated["spec"])
