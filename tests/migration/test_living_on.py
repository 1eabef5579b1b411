"""What Senlin made, used through senlin-lite."""

import pytest
import requests

from tests.support.api import action_id
from tests.support.cloud import live_servers
from tests.support.waiting import until

PATIENCE = 120
# What we work out for ourselves, and what only one of the two shows.
OUR_OWN = {"status_reason", "dependents", "actor", "domain", "cooldown", "level"}


@pytest.fixture(scope="module")
def imported(move):
    """While no service ran, the watched cluster has lost its server."""
    result = move.run("--skip", "profiles")
    assert result.returncode == 0, result.stdout + result.stderr
    (move.lost,) = [n for n in move.shown["nodes"] if n["cluster_id"] == move.old.watched]
    move.sdk.compute.delete_server(move.lost["physical_id"])
    until(lambda: not move.sdk.compute.find_server(move.lost["physical_id"]), PATIENCE)
    move.service.revive()
    return move


def bound(move, policy, key):
    return move.api.get(f"clusters/{move.old.web}/policies/{policy}")["data"][key]["data"]


def comparable(shown, fields):
    """Lists of ids have no order, and Senlin spells the times of some objects differently."""
    found = {name: shown.get(name) for name in fields.keys() - OUR_OWN}
    found |= {name: sorted(found[name]) for name in found.keys() & {"nodes", "policies"}}
    return found | {name: str(found[name])[:19] for name in found if name.endswith("_at")}


def test_the_api_shows_what_senlin_showed(imported):
    api, old = imported.api.at("1.14"), imported.old
    changed = {old.odd_profile, old.odd_cluster, old.watched, imported.lost["id"]}
    found, expected = [], []

    for collection, items in imported.shown.items():
        for before in (each for each in items if each["id"] not in changed):
            after = api.get(f"{collection}/{before['id']}")
            if collection == "clusters":  # Senlin lists the bindings' ids there
                after["policies"] = [b["id"] for b in api.get(f"clusters/{before['id']}/policies")]
            expected += [comparable(before, before)]
            found += [comparable(after, before)]

    assert found == expected


def test_the_health_policy_goes_on_watching(imported):
    def recovered():
        node = imported.api.get(f"nodes/{imported.lost['id']}")
        is_new = node["physical_id"] not in (None, imported.lost["physical_id"])
        return is_new and node["status"] == "ACTIVE" and node

    node = until(recovered, PATIENCE)

    assert imported.sdk.compute.get_server(node["physical_id"]).status == "ACTIVE"


def test_a_cluster_grows_by_its_alarm_url_drains_and_is_deleted(imported):
    api, sdk, old = imported.api, imported.sdk, imported.old
    balancer = bound(imported, old.balancing, "LoadBalancingPolicy")
    group = bound(imported, old.affinity, "AffinityPolicy")["servergroup_id"]
    (receiver,) = [each for each in imported.shown["receivers"] if each["id"] == old.webhook]

    def assert_the_pool_has(nodes):
        members = {member.id for member in sdk.load_balancer.members(balancer["pool"])}
        assert members == {node["data"]["lb_member"] for node in nodes}

    with requests.Session() as alarm:
        alarm.trust_env = False
        api.wait(action_id(alarm.post(receiver["channel"]["alarm_url"], timeout=60)))
    nodes = api.nodes(old.web)
    assert [node["index"] for node in nodes] == [1, 2, 3]
    assert sdk.compute.get_server_group(group).member_ids == [nodes[2]["physical_id"]]
    assert_the_pool_has(nodes)

    removal = api.act(old.web, "scale_in")
    (message,) = imported.sink.await_messages(1)
    (victim,) = [node for node in nodes[:2] if node["id"] == message["node_id"]]
    own_url = api.get(f"nodes/{victim['id']}")["lifecycle_url"]
    assert message["lifecycle_action_token"] in api.call("GET", own_url.removeprefix(api.url)).text
    api.complete(old.web, message["lifecycle_action_token"])
    api.wait(removal)
    assert victim["physical_id"] not in [each.id for each in live_servers(sdk.compute)]
    assert_the_pool_has(api.nodes(old.web))

    api.wait(api.delete(f"clusters/{old.web}"))
    assert sdk.load_balancer.find_load_balancer(balancer["loadbalancer"]) is None
    assert sdk.compute.find_server_group(group) is None
    for node in nodes:
        assert node["physical_id"] not in [each.id for each in live_servers(sdk.compute)]
        assert sdk.network.find_port(node["data"]["internal_ports"][0]["id"]) is None


def test_a_message_receiver_is_obeyed_and_a_stack_drains_through_zaqar(imported):
    api, old = imported.api, imported.old
    (node,) = api.nodes(old.stacks)
    queue = imported.service.queue(f"senlin-receiver-{old.inbox}", imported.user)

    queue.post({"body": {"cluster": old.stacks, "action": "CLUSTER_SCALE_IN"}, "ttl": 300})
    api.call("POST", f"receivers/{old.inbox}/notify")  # as Zaqar does, if it has its notifier

    hooks = imported.service.queue("hooks", imported.user)
    (message,) = until(
        lambda: [m.body for m in hooks.messages() if m.body["node_id"] == node["id"]]
    )
    api.complete(old.stacks, message["lifecycle_action_token"])
    hooks.delete()
    until(lambda: api.state(old.stacks) == ("ACTIVE", 0, 0), PATIENCE)
    assert node["physical_id"] not in [each.id for each in imported.sdk.orchestration.stacks()]
    api.call("DELETE", f"receivers/{old.inbox}")
    api.wait(api.delete(f"clusters/{old.stacks}"))
