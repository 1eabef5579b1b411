"""What users see of stateful nodes, and of what is retained of them."""

import re

import pytest

from senlin_lite.client import ApiError, Client
from tests.support.api import error, unique
from tests.support.cli import Cli, Terminal, write_clouds
from tests.support.stateful import exist, process, resize, stateful_cluster, write_data


@pytest.fixture
def client(deployment):
    return Client(deployment.url, deployment.token())


@pytest.fixture
def cli(deployment, tmp_path):
    return Cli(write_clouds(tmp_path, deployment))


def state(api, cluster):
    return {str(node["index"]): node["state"]["resources"] for node in api.nodes(cluster)}


def test_a_shrink_retains_what_its_dry_run_says(deployment, api, client):
    cluster = stateful_cluster(api, 3)
    nodes, kept = api.nodes(cluster), state(api, cluster)
    files = write_data(deployment, nodes)
    assert {"type": "directory", "id": f"nodes/{nodes[0]['id']}"} in kept["1"]
    assert "state" not in api.at("1.16").nodes(cluster)[0]
    assert api.nodes(api.cluster(1))[0]["state"] is None

    rollout = client.dry_run(cluster, "rollout")
    assert (rollout["carried_over"], rollout["surge_limit"]) == (kept, None)
    plan = client.dry_run(cluster, "scale_in", count=2)
    assert not (plan.keys() | rollout.keys()) & {"discarded", "volumes_kept"}
    del kept["1"]
    assert resize(api, cluster, 1)["outputs"]["retained"] == plan["retained"] == kept

    assert len(api.get(f"clusters/{cluster}/retained", limit=1)) == 1
    listed = [(e["id"], e["name"], e["resources"]) for e in client.retained(cluster, limit=1)]
    assert listed == [(n["id"], n["name"], n["state"]["resources"]) for n in nodes[1:]]
    client.wait(client.delete_retained(cluster, 3))
    assert exist(files) == [True, True, False]
    assert [each["index"] for each in client.retained(cluster)] == [2]
    for index in 1, 3, "x", "-1", "²", "9" * 30:
        api.call("DELETE", f"clusters/{cluster}/retained/{index}", expect=404)
    api.at("1.16").call("GET", f"clusters/{cluster}/retained", expect=400)
    api.wait(api.delete(f"clusters/{cluster}"))


def test_what_is_deleted_for_good_is_named_before_and_after(api, client):
    cluster = stateful_cluster(api, 1, on_removal="DELETE")
    kept, plan = state(api, cluster), client.dry_run(cluster, "scale_in")

    outputs = resize(api, cluster, 0)["outputs"]

    assert plan["discarded"] == outputs["discarded"] == kept
    assert "retained" not in plan.keys() | outputs.keys()
    assert [*client.retained(cluster)] == []


def test_a_deleted_cluster_is_found_only_in_its_project(api, client, stranger, reader, admin):
    cluster, name = stateful_cluster(api, 2), unique("renamed")
    resize(api, cluster, 1)
    client.wait(client.update("cluster", cluster, name=name).action)
    client.wait(client.delete("cluster", cluster))

    for identity in cluster, cluster[:8], name:
        found = reader.get(f"clusters/{identity}/retained")
        assert [(e["index"], e["cluster_name"], e["cluster_deleted"]) for e in found] == [
            (1, name, True),
            (2, name, True),
        ]
        stranger.call("GET", f"clusters/{identity}/retained", expect=404)
        stranger.call("DELETE", f"clusters/{identity}/retained/1", expect=404)
    assert all(each in [*client.retained()] for each in found)
    assert stranger.get("retained") == stranger.get("retained", cluster_id=cluster) == []
    stranger.call("GET", "retained", global_project="true", expect=403)
    reader.call("DELETE", f"clusters/{cluster}/retained/1", expect=403)
    assert admin.get(f"clusters/{cluster}/retained") == found
    assert found[0] in admin.get("retained", global_project="true")
    admin.call("GET", f"clusters/{name}/retained", expect=404)
    profile = f"profiles/{found[0]['profile_id']}"
    assert cluster in error(api.call("DELETE", profile, expect=409))[1]

    twin = api.cluster(name=name)
    with pytest.raises(ApiError, match=cluster):
        client.delete_retained(name, 1)
    api.wait(api.delete(f"clusters/{twin}"))
    client.wait(client.delete_retained(name, 1))
    api.wait(admin.delete(f"clusters/{cluster}/retained/2"))
    api.call("GET", f"clusters/{cluster}/retained", expect=404)
    api.call("DELETE", profile)


@pytest.mark.slow
@pytest.mark.client
def test_the_commands_say_what_is_retained_and_ask_before_it_goes(deployment, api, cli):
    cluster = stateful_cluster(api, 3, name=(name := unique("db")))
    files = write_data(deployment, nodes := api.nodes(cluster))
    named = [f"index {node['index']} (directory nodes/{node['id']}, " for node in nodes]

    assert f"Retained: {named[2]}" in cli.run(f"shrink {name} --wait")[2]
    assert named[2] in cli(f"explain {name} --node db-3")[0]["explanation"]
    assert cli(f"retained list {name}")[0]["resources"] == nodes[2]["state"]["resources"]
    status, _, said = cli.run(f"delete {name} --wait", stdin=Terminal("y\n"))
    before, _, after = said.partition("[y/N]")
    assert status == 0 and f"To be retained: {named[0]}" in before and named[1] in after
    assert cli.text("retained list -f value -c cluster_id").split().count(cluster) == 3

    status, _, said = cli.run(f"retained delete {name} 1", stdin=Terminal("\n"))
    assert status == 1 and named[0] in said and "Nothing was deleted" in said
    assert "for index 7" in cli.fails(f"retained delete {name} 1 7")
    assert "--all" in cli.fails(f"retained delete {name}")
    assert exist(files) == [True] * 3
    assert cli.run(f"retained delete {name} 2 --wait", stdin=Terminal("y\n"))[0] == 0
    assert exist(files) == [True, False, True]
    assert cli.run(f"retained delete {name} --all --wait")[0] == 0
    assert exist(files) == [False] * 3


@pytest.mark.slow
@pytest.mark.client
def test_a_rollout_shows_and_explains_its_recreations(api, cli):
    cluster, new = stateful_cluster(api, 2), api.create("profiles", spec=process(2))
    api.attach(cluster, api.policy("deletion", "1.3", hooks={"type": "none", "timeout": 600}))
    answered, names = set(), {node["id"]: node["name"] for node in api.nodes(cluster)}

    class Answering(Terminal):
        def write(self, text):
            for hook in api.hooks(cluster):
                name = names[hook["node_id"]]
                if f"{name}  on its hook" in plain(text) and "is recreated" in text:
                    answered.add(name)
                    api.complete(cluster, hook["lifecycle_action_token"])
            return super().write(text)

    assert "must be 0" in cli.fails(f"rollout start {cluster} --max-surge 1")
    line = f"rollout start {cluster} --profile {new} --min-ready 0 --wait"
    assert cli.run(line, stderr=Answering())[0] == 0

    rows = cli(f"explain {cluster} --removals")
    assert [row["node"] for row in rows] == sorted(answered) == ["db-1", "db-2"]
    told = rows[0]["explanation"]
    assert told.startswith("Recreated with its state.") and "rollout" in told and "waited" in told
    api.wait(api.delete(f"clusters/{cluster}", force=True))


def plain(text):
    return re.sub(r"\x1b\[[0-9;?]*\w", "", text)
