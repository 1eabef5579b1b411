"""python-senlinclient 3.1.0: every command but ``cluster run``, which logs in to servers."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.support.api import FINAL, spec, unique
from tests.support.stack import TESTBED
from tests.support.waiting import until

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def shell(shared_deployment):
    build = [HERE.parent / "testbed/senlinclient", TESTBED]
    python = Path(subprocess.check_output(build, text=True).strip()).with_name("python")
    env = {name: value for name, value in os.environ.items() if not name.startswith("OS_")} | {
        "OS_AUTH_URL": shared_deployment.auth_url,
        "OS_USERNAME": "admin",
        "OS_PROJECT_NAME": "admin",
        "OS_PASSWORD": "secret",
        "OS_USER_DOMAIN_ID": "default",
        "OS_PROJECT_DOMAIN_ID": "default",
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([python, HERE / "shell.py"], env=env, text=True, **pipes) as process:
        yield process
        process.kill()


class Cli:
    def __init__(self, shell, api):
        self._shell, self._api = shell, api

    def __call__(self, command, status=0):
        """Its output, once the actions that it started have ended or wait."""
        words = ["cluster", *shlex.split(command)]
        print(json.dumps(words), file=self._shell.stdin, flush=True)
        ended, text = json.loads(self._shell.stdout.readline())
        assert ended == status, text
        until(
            lambda: all(each["status"] in FINAL for each in self._api.get("actions")) or self.waits
        )
        assert self._api.get("actions", status="FAILED") == []
        return text

    @property
    def waits(self):
        return self._api.get("actions", status="WAITING_LIFECYCLE_COMPLETION")

    def json(self, command):
        return json.loads(self(f"{command} -f json"))

    def column(self, command, name="name"):
        return [row[name] for row in self.json(command)]


@pytest.fixture
def api(admin):
    """One process can log in only once, and listing services takes an admin."""
    return admin


@pytest.fixture
def cli(shell, api):
    return Cli(shell, api)


@pytest.fixture
def spec_file(tmp_path):
    def write(*args, **properties):
        (path := tmp_path / unique("spec")).write_text(yaml.safe_dump(spec(*args, **properties)))
        return path

    return write


def test_types_and_services(cli):
    assert "revision" in cli("build info")
    assert cli.column("service list", "state") == ["up"]
    assert "local.dummy" in cli.column("profile type list")
    assert "delay" in cli("profile type show local.dummy-1.0")
    assert "reboot" in cli("profile type ops local.dummy-1.0")
    assert "senlin.policy.deletion" in cli.column("policy type list")
    assert "grace_period" in cli("policy type show senlin.policy.deletion-1.1")


@pytest.mark.parametrize(
    ("noun", "kind"), [("profile", "local.dummy"), ("policy", "senlin.policy.deletion")]
)
def test_profiles_and_policies(cli, spec_file, noun, kind):
    file = spec_file(kind, 1.0)

    assert cli.json(f"{noun} validate --spec-file {file}")["type"] == f"{kind}-1.0"
    made = cli.json(f"{noun} create --spec-file {file} first")
    cli(f"{noun} update --name second first")

    assert cli.json(f"{noun} show second")["id"] == made["id"]
    cli(f"{noun} delete --force second")
    assert "second" not in cli.column(f"{noun} list")


def test_a_clusters_life(cli, api):
    cli(f"create --profile {api.profile()} --desired-capacity 2 --metadata a=1 web")
    cli("expand --count 3 web")
    cli("shrink --count 1 web")
    cli("resize --percentage -50 --max-size 9 web")
    cli("check web")
    cli("recover --check true web")
    cli("op --operation reboot web")
    cli(f"update --timeout 50 --profile {api.profile()} web")

    shown = cli.json("show web")
    assert (shown["desired_capacity"], shown["max_size"], shown["timeout"]) == (2, 9, 50)
    assert cli.column("collect --path status web", "attr_value") == ["ACTIVE"] * 2
    event = cli.column("event list --full-id --filters oname=web --limit 1", "id")[0]
    assert cli.json(f"event show {event}")["action"] == "CLUSTER_CREATE"
    cli("delete --force web")
    assert "web" not in cli.column("list")


def test_members(cli, api):
    profile = api.profile()
    cluster = api.cluster(profile=profile)

    cli(f"node create --profile {profile} made")
    cli("node adopt --identity resource --type local.dummy-1.0 --name found")
    cli(f"members add --nodes made {cluster}")
    cli(f"members replace --nodes made=found {cluster}")
    assert cli.column(f"members list {cluster}") == ["found"]
    cli(f"members del --nodes found --destroy-after-deletion true {cluster}")
    cli("node check made")
    cli("node recover made")
    # The client then trips over its own return value, whatever the service says.
    assert "Request accepted" in cli("node op --operation stop made", status=1)
    cli("node update --role db made")

    assert cli.json("node show --details made")["role"] == "db"
    cli("node delete --force made")
    assert not {"made", "found"} & set(cli.column("node list"))


def test_a_receiver_starts_a_drain_and_a_cancel_ends_it(cli, api, sink):
    cluster, policy = api.cluster(3), api.policy(hooks=sink.hook())
    cli(f"policy attach --enabled False --policy {policy} {cluster}")
    cli(f"policy binding update --enabled True --policy {policy} {cluster}")
    assert cli.column(f"policy binding list {cluster}", "is_enabled") == [True]
    assert cli.json(f"policy binding show --policy {policy} {cluster}")["policy_id"] == policy
    cli(f"receiver create --cluster {cluster} --action CLUSTER_SCALE_IN alarm")
    cli("receiver update --params count=2 alarm")
    url = json.loads(cli.json("receiver show alarm")["channel"])["alarm_url"]

    action = api.http.post(url).json()["action"]

    assert len(sink.await_messages(2)) == 2
    assert cli.column("action list --full-id --filters status=WAITING", "id") == [action]
    cli(f"action update --status CANCELLED {action}")
    assert cli.json(f"action show {action}")["status"] == "CANCELLED"
    cli(f"policy detach --policy {policy} {cluster}")
    cli("receiver delete --force alarm")
    assert cli.json("receiver list") == []
