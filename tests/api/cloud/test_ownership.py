"""Owners who leave, taking over, and abandoning. The real services have these in tests/cloud."""

import pytest

from tests.standins.keystone import identifier
from tests.support.api import action_id, error, unique
from tests.support.cli import Cli, own_lines, write_clouds
from tests.support.cloud import server_profile
from tests.support.stateful import resize, stateful_cluster
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]


@pytest.fixture
def owner(deployment):
    """A member of project alpha whom the test may disable."""
    name = f"alpha-member_{unique('')[1:]}"
    client = deployment.client(name)

    def leave():
        deployment.keystone.disable(name)
        deployment.cloud._tokens.clear()  # as the services' token caches do within minutes

    client.id, client.leave = identifier(name), leave
    return client


def abandon(api, path):
    return api.wait(action_id(api.call("DELETE", path, abandon=True)))


def warnings(api, oid):
    return [each["status_reason"] for each in api.get("events", oid=oid, level="WARN")]


def test_taking_over_changes_the_user_of_the_cluster_its_nodes_and_its_webhooks(owner, api):
    cluster, other = (
        owner.cluster(2, deletion={"hooks": {"timeout": 60, "params": {"queue": "q"}}}),
        owner.cluster(1),
    )
    webhook = {"type": "webhook", "action": "CLUSTER_CHECK"}
    ours, theirs = (owner.create("receivers", cluster_id=c, **webhook) for c in (cluster, other))
    channel = owner.get(f"receivers/{ours}")["channel"]
    owner.act(cluster, "scale_in")
    me = identifier("alpha-member")

    action = api.run(cluster, "take_over")

    assert action["outputs"] == {"previous_owner": owner.id, "warnings": []}
    taken = [api.get(f"clusters/{cluster}"), api.get(f"receivers/{ours}"), *api.nodes(cluster)]
    assert [each["user"] for each in taken] == [me] * 4
    assert taken[1]["channel"] == channel
    left = [api.get(f"clusters/{other}"), api.get(f"receivers/{theirs}"), *api.nodes(other)]
    assert [each["user"] for each in left] == [owner.id] * 3
    assert len(api.hooks(cluster)) == 1


def test_who_cannot_take_over(api, admin):
    cluster = api.cluster()

    assert "Only a member of project" in error(admin.act(cluster, "take_over", expect=403))[1]
    assert "1.16" in error(api.at("1.15").act(cluster, "take_over", expect=400))[1]
    assert (
        "'take_over.user' is not known"
        in error(api.act(cluster, "take_over", user="x", expect=400))[1]
    )
    webhook = {"name": "a", "type": "webhook", "cluster_id": cluster, "action": "CLUSTER_TAKE_OVER"}
    api.call("POST", "receivers", {"receiver": webhook}, expect=400)


def test_a_colleagues_request_goes_on_when_the_owner_leaves_in_the_middle_of_it(owner, api, nova):
    cluster = owner.cluster(profile=server_profile(owner))
    api.run(cluster, "scale_out")  # so that the owner's trust has just been found good

    owner.leave()

    api.run(cluster, "scale_out")
    assert len(nova.servers) == 2


def test_a_colleague_finishes_a_removal_that_the_owner_began(owner, api, nova):
    hooked = {"version": "1.2", "hooks": {"type": "none"}}
    cluster = owner.cluster(1, profile=server_profile(owner), deletion=hooked)
    removal = owner.act(cluster, "scale_in")
    owner.leave()

    api.wait(api.delete(f"nodes/{api.node_ids(cluster)[0]}", force=True))

    api.wait(removal)
    assert not nova.servers


def test_an_admin_abandons_what_nobody_can_delete(owner, admin, api, cloud, nova):
    cluster = owner.cluster(2, profile=server_profile(owner))
    servers = set(nova.servers)
    owner.leave()
    forced = admin.wait(admin.delete(f"clusters/{cluster}", force=True), "FAILED")
    assert "abandon" in forced["status_reason"]

    deletion = abandon(admin, f"clusters/{cluster}")

    assert servers <= set(deletion["outputs"]["abandoned"]) <= servers | cloud.neutron.ports.keys()
    (warning,) = warnings(api, cluster)
    assert all(f"server {server} of node" in warning for server in servers)
    assert not api.exists(f"clusters/{cluster}") and not api.get("nodes")
    assert set(nova.servers) == servers
    nova.servers.clear()
    cloud.neutron.ports.clear()


def test_abandoning_forgets_only_what_cannot_be_deleted(api):
    profile = api.profile(fail=["delete"], fail_indexes=[2])
    cluster = api.cluster(3, profile=profile, dependents={"profiles": ["another"]})
    stubborn = api.nodes(cluster)[1]

    deletion = abandon(api, f"clusters/{cluster}")

    assert deletion["outputs"]["abandoned"] == [stubborn["physical_id"]]
    assert len(deletion["outputs"]["nodes_removed"]) == 2
    (warning,) = warnings(api, cluster)
    assert stubborn["physical_id"] in warning and "'delete' fails" in warning
    api.call("DELETE", f"profiles/{profile}")


@pytest.mark.parametrize("fails", [[], ["delete"]])
@pytest.mark.parametrize("place", ["alone", "at min_size", "draining", "in a larger cluster"])
def test_abandoning_a_node_always_ends(api, place, fails):
    profile = api.profile(fail=fails)
    if place == "alone":
        cluster, node = None, api.get(f"nodes/{api.create('nodes', profile_id=profile)}")
    else:
        hooked = {"version": "1.2", "criteria": "OLDEST_FIRST", "hooks": {"type": "none"}}
        least = 2 if place == "at min_size" else 0
        cluster = api.cluster(2, profile=profile, min_size=least, deletion=hooked)
        if place == "draining":
            api.act(cluster, "scale_in")
        node = api.get(f"nodes/{api.node_ids(cluster)[0]}")

    deletion = abandon(api, f"nodes/{node['id']}")

    assert deletion["outputs"]["abandoned"] == [node["physical_id"]] * len(fails)
    assert not api.exists(f"nodes/{node['id']}")
    if cluster:
        state = ("ERROR", 2, 1) if place == "at min_size" else ("ACTIVE", 1, 1)
        until(lambda: api.state(cluster) == state)
        abandon(api, f"clusters/{cluster}")


def test_nothing_is_abandoned_below_its_microversion_or_by_a_webhook(api):
    cluster = api.cluster(1, profile=api.profile(fail=["delete"]))
    receiver = api.create("receivers", type="webhook", cluster_id=cluster, action="CLUSTER_DELETE")

    older = api.at("1.15").call("DELETE", f"clusters/{cluster}", abandon=True)
    api.wait(action_id(older), "FAILED")
    triggered = api.call("POST", f"webhooks/{receiver}/trigger", {"abandon": True}, V=2)
    api.wait(action_id(triggered), "FAILED")

    assert api.wait(api.delete(f"clusters/{cluster}", abandon=True))["outputs"]["abandoned"]


def test_the_commands_take_a_cluster_over_and_abandon_it(deployment, owner, api, tmp_path):
    cli = Cli(write_clouds(tmp_path, deployment))
    cluster = owner.cluster(2, profile=owner.profile(fail=["delete"]))
    first, second = api.nodes(cluster)

    assert cli(f"take over {cluster}")["previous_owner"] == owner.id
    for line, node in (f"node delete {first['id']}", first), (f"delete {cluster}", second):
        status, _, said = cli.run(f"{line} --abandon --wait")
        assert status == 0 and node["physical_id"] in "".join(own_lines(said))
    assert not api.exists(f"clusters/{cluster}")


def test_what_is_retained_changes_hands_too(owner, api):
    cluster = stateful_cluster(owner, 1, profile=owner.profile())
    resize(owner, cluster, 0)
    assert [each["user"] for each in api.get("retained", cluster_id=cluster)] == [owner.id]

    api.run(cluster, "take_over")

    (kept,) = api.get("retained", cluster_id=cluster)
    assert kept["user"] == identifier("alpha-member")
