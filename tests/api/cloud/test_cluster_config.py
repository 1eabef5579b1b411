"""What a cluster's config does to its servers."""

from urllib.parse import urlsplit

import pytest

from tests.support.api import action_id, error, unique
from tests.support.cli import Cli, own_lines, write_clouds
from tests.support.cloud import new_node, server_profile
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

DRAINS = {"node.drain_command": "systemctl stop my-worker"}


@pytest.mark.parametrize(("value", "stopped"), [("True", True), ("False", False)])
def test_a_server_can_be_stopped_before_it_is_deleted(api, nova, value, stopped):
    config = {"cluster.stop_node_before_delete": value}
    cluster = api.cluster(1, profile=server_profile(api), config=config)

    api.run(cluster, "scale_in")

    assert any("os-stop" in call.json for call in nova.faults.seen("POST .*/action")) == stopped
    assert nova.of_cluster(cluster) == []


def warnings_of(api, reply):
    """Those of the request's action, each of which is also an event."""
    action = api.wait(action_id(reply))
    found = action["outputs"].get("warnings", [])
    events = api.get("events", cluster_id=action["cluster_id"], level="WARN")
    assert set(found) <= {each["status_reason"] for each in events}
    return [each for each in found if "public_url" not in each]  # this service is on loopback


def create(api, config, size=0, profile=None, expect=202):
    fields = {"name": unique("c"), "profile_id": profile or server_profile(api), "config": config}
    return api.call(
        "POST", "clusters", {"cluster": fields | {"desired_capacity": size}}, expect=expect
    )


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"node.drain_comand": "x"}, "Did you mean 'node.drain_command'?"),
        ({"nodes.name.format": "x"}, "Did you mean 'node.name.format'?"),
        ({"drain_command": "x"}, "Did you mean 'node.drain_command'?"),
        ({"cluster.zzz": 1}, "'cluster.zzz' is not a setting"),
        ({"cluster.stop_node_before_delete": "ture"}, "must be true or false"),
        ({"cluster.stop_timeout_before_update": "5m"}, "must be a number"),
        ({"node.resume_command": "x"}, "does nothing without 'node.drain_command'"),
        ({"team": "web", "node.lifecycle_url": "true", **DRAINS}, None),
    ],
)
def test_a_key_that_will_not_work_gets_a_warning(api, config, words):
    found = warnings_of(api, create(api, config))

    assert [words in each for each in found] == [True] * bool(words), found


def test_an_agent_that_cannot_work_gets_a_warning(api):
    unknown = server_profile(api, user_data='{"role": "web"}')

    (foreign,) = warnings_of(api, reply := create(api, DRAINS, profile=unknown))
    (other_type,) = warnings_of(api, create(api, DRAINS, profile=api.profile()))

    assert "not for cloud-init" in foreign
    assert "cannot reach http://127.0.0.1" in str(api.action(action_id(reply))["outputs"])
    assert "for nodes of the type os.nova.server" in other_type


@pytest.mark.parametrize(
    "more",
    [
        {"node.drain_command": ["a", "b"]},
        {"node.drain_command": "x" * 4097},
        {"node.agent_options": "--on-eror retry"},
        {"node.agent_options": "--on-launch 'open"},
        {"node.agent_options": "--help"},
        {"node.agent_options": "--queue q"},
        {"node.agent_options": "--report 'a b' c"},
        {"node.agent_options": "-- reboot"},
    ],
)
def test_an_agent_that_could_not_start_is_refused(api, more):
    assert next(iter(more)) in error(create(api, DRAINS | more, expect=400))[1]


def mime(script):
    part = f"Content-Type: text/x-shellscript\n\n{script}"
    return f'Content-Type: multipart/mixed; boundary="b"\nMIME-Version: 1.0\n\n--b\n{part}\n--b--\n'


IGNITION = '{"storage": {}, "ignition": {"version": "3.4.0"}}'
PAGE = "#!/bin/sh\necho '<script>go()</script>' >index.html\n"


@pytest.mark.parametrize(
    ("user_data", "reader"),
    [
        (IGNITION, "Ignition"),
        ('\n{"Ignition": {"Version": "3.0.0"}}', "Ignition"),
        ("#ps1_sysnative\r\nStart-Service w3svc", "Windows"),
        ("#ps1\nStart-Service w3svc", "Windows"),
        ("rem cmd\r\nnet start w3svc", "Windows"),
        ("<powershell>Start-Service w3svc</powershell>", "Windows"),
        (mime("#ps1_x86\nStart-Service w3svc"), "Windows"),
        (PAGE, None),
        (mime(PAGE), None),
        ("[" * 5000, None),
    ],
    ids=lambda given: str(given)[:12],
)
def test_user_data_that_the_installer_would_break_is_refused(api, user_data, reader):
    profile = server_profile(api, user_data=user_data)

    reply = create(api, DRAINS, profile=profile, expect=400 if reader else 202)

    assert not reader or f"user_data is for {reader}" in error(reply)[1]
    create(api, {}, profile=profile)


def test_no_update_brings_such_user_data_together_with_the_installer(api):
    plain, ignition = server_profile(api), server_profile(api, user_data=IGNITION)
    drained, other = api.cluster(1, profile=plain, config=DRAINS), api.cluster(profile=ignition)

    def update(cluster, status, **fields):
        return api.call("PATCH", f"clusters/{cluster}", {"cluster": fields}, expect=status)

    change = {"node": {"profile_id": ignition}}
    member = {"name": "member", "profile_id": ignition, "cluster_id": drained}
    refusals = [
        api.act(drained, "rollout", profile_id=ignition, expect=400),
        api.call("POST", "nodes", {"node": member}, expect=400),
        update(drained, 400, profile_id=ignition),
        update(drained, 400, profile_id=ignition, profile_only=True),
        update(other, 400, config=DRAINS),
        update(api.cluster(profile=plain), 400, profile_id=ignition, config=DRAINS),
        api.call("PATCH", f"nodes/{api.node_ids(drained)[0]}", change, expect=400),
    ]

    assert all("is for Ignition" in each.text for each in refusals)
    update(other, 202, profile_id=plain, config=DRAINS)


@pytest.mark.parametrize("size", [0, 1])
def test_a_setting_that_misses_existing_nodes_gets_a_warning(api, size):
    cluster = api.cluster(size, profile=server_profile(api))

    def update(config):
        return warnings_of(
            api, api.call("PATCH", f"clusters/{cluster}", {"cluster": {"config": config}})
        )

    added, unrelated, dropped = update(DRAINS), update(DRAINS | {"a": 1}), update({"a": 2})

    assert ["does not reach existing nodes" in each for each in added] == [True] * size
    assert unrelated == []
    assert "loses 'node.drain_command'" in dropped[0]


def test_a_node_that_joins_without_the_agent_gets_a_warning(api):
    profile = server_profile(api)
    cluster, node = api.cluster(0, profile=profile, config=DRAINS), new_node(api, profile)

    (warning,) = api.run(cluster, "add_nodes", nodes=[node["id"]])["outputs"]["warnings"]

    assert "not made with 'node.drain_command'" in warning


def test_a_rebuild_replaces_only_user_data_that_has_the_installer(api, nova):
    profile = server_profile(api)
    cluster, stranger = api.cluster(1, profile=profile, config=DRAINS), new_node(api, profile)
    api.run(cluster, "add_nodes", nodes=[stranger["id"]])

    for node in api.nodes(cluster):
        rebuild = action_id(api.call("POST", f"nodes/{node['id']}/ops", {"rebuild": {}}))
        (hook,) = until(lambda: api.hooks(cluster, wait=5))
        api.complete(cluster, hook["lifecycle_action_token"])
        agent = urlsplit(api.get(f"nodes/{node['id']}")["lifecycle_url"]).path
        until(lambda url=agent, a=rebuild: api.call("GET", url) and api.action(a)["end_time"])
        api.wait(rebuild)

    rebuilds = [call.json["rebuild"] for call in nova.faults.seen("POST .*/action")]
    assert ["user_data" in each for each in rebuilds] == [True, False]


def test_the_command_shows_the_warnings(api, deployment, tmp_path):
    cli = Cli(write_clouds(tmp_path, deployment))

    status, _, err = cli.run(
        f"create c --profile {server_profile(api)} --config node.name=x --wait"
    )

    (line,) = own_lines(err)
    assert (status, line.startswith("Warning: 'node.name' is not a setting")) == (0, True)
    file = tmp_path / "c.yaml"
    file.write_text(cli.text("export c").replace("node.name", "node.nome"))
    assert "Warning: 'node.nome' is not a setting" in cli.run(f"apply {file}")[2]
