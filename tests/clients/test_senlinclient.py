"""python-senlinclient 3.1.0: every command but ``cluster run``, which logs in to servers."""

import ast
import contextlib
import csv
import io
import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.support import cli as ours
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


def test_it_manages_nodes_and_members(cli, api):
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


def rows_of(text, output_format):
    if output_format == "csv":
        return list(csv.DictReader(io.StringIO(text), escapechar="\\"))
    return [dict(each.split("=", 1) for each in shlex.split(text))]


def is_the_same(old, new):
    """Where it printed a Python value or drew a table, no script could read that: we print JSON."""
    if old.startswith("+--"):
        return isinstance(json.loads(new), dict)
    with contextlib.suppress(json.JSONDecodeError):
        json.loads(old)
        return old == new
    return ast.literal_eval(old) == json.loads(new) if old.startswith(("{", "[")) else old == new


def test_our_commands_print_what_its_commands_print(cli, api, deployment, sink, tmp_path):
    new = ours.Cli(ours.write_clouds(tmp_path, deployment), "admin")
    profile, policy = api.profile(labels={"tier": "é"}), api.policy(hooks=sink.hook())
    cluster = api.cluster(2, profile=profile, metadata={"a": [1, True, None]}, config={"b": "c"})
    api.attach(cluster, policy)
    alarm = {"type": "webhook", "action": "CLUSTER_SCALE_IN", "params": {"count": 1}}
    receiver = api.create("receivers", cluster_id=cluster, **alarm)
    node, action = api.node_ids(cluster)[0], api.act(cluster, "scale_in", count=2)
    until(lambda: [each["delivery"]["state"] for each in api.hooks(cluster)] == ["DELIVERED"] * 2)
    event = api.get("events", cluster_id=cluster)[-1]["id"]
    shown = [
        f"show {cluster}",
        f"node show --details {node}",
        f"profile show {profile}",
        f"policy show {policy}",
        f"receiver show {receiver}",
        f"action show {action}",
        f"event show {event}",
        f"policy binding show --policy {policy} {cluster}",
        "build info",
        "profile type ops local.dummy-1.0",
    ]
    listed = [
        *(f"{noun} list" for noun in ("", "node", "profile", "policy", "receiver", "profile type")),
        f"action list --filters cluster_id={cluster}",
        f"event list --full-id --filters cluster_id={cluster}",
        f"members list {cluster}",
        f"policy binding list {cluster}",
        f"collect --path data {cluster}",
    ]

    for output_format, commands in ("shell", shown), ("csv", listed):
        for line in [f"{each} -f {output_format}" for each in commands]:
            before, after = (rows_of(run(line), output_format) for run in (cli, new.text))
            assert before, line
            for old, row in zip(before, after, strict=True):
                old.pop("location", None)
                assert {old[name] for name in old.keys() - row.keys()} <= {"None"}, line
                differ = [k for k in old.keys() & row.keys() if not is_the_same(old[k], row[k])]
                assert not differ, (line, old, row)
    for line in f"{shown[0]} -c node_ids", f"{shown[4]} -c channel", listed[6]:
        assert new.text(f"{line} -f value") == cli(f"{line} -f value")
    api.wait(api.delete(f"clusters/{cluster}", force=True))
