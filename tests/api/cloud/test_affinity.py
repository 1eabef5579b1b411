"""The affinity policy and Nova's server groups."""

import pytest

from tests.support.api import error, spec
from tests.support.cloud import server_profile
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]


def affinity(api, **properties):
    return api.policy("affinity", "1.0", **properties)


def notes(api, cluster, policy):
    return api.get(f"clusters/{cluster}/policies/{policy}")["data"]["AffinityPolicy"]["data"]


def test_servers_join_the_group_however_the_cluster_grows(api, nova):
    profile = server_profile(api)
    cluster = api.cluster(profile=profile)
    policy = affinity(api, servergroup={"policies": "affinity"}, availability_zone="AZ-1")
    nova.faults.lose_reply("POST .*/os-server-groups")
    api.attach(cluster, policy)
    (group,) = nova.groups
    assert notes(api, cluster, policy) == {"servergroup_id": group, "inherited_group": False}

    scaled = api.run(cluster, "scale_out", count=2)
    api.run(cluster, "resize", adjustment_type="EXACT_CAPACITY", number=3)
    api.create("nodes", profile_id=profile, cluster_id=cluster)

    place = {"servergroup": group, "zone": "AZ-1"}
    assert scaled["data"]["placement"] == {"count": 2, "placements": [place, place]}
    places = [(each["group"], each["OS-EXT-SRV-ATTR:host"]) for each in nova.of_cluster(cluster)]
    assert places == [(group, "host-1")] * 4


def test_a_group_that_exists_is_used_if_it_suits_and_is_never_deleted(api, nova):
    first, second = (api.cluster(profile=server_profile(api)) for _ in range(2))
    policy = affinity(api, servergroup={"name": "apart"})
    api.attach(first, policy)

    contrary = affinity(api, servergroup={"name": "apart", "policies": "affinity"})
    failed = api.run(second, "policy_attach", policy_id=contrary, ends="FAILED")
    assert "has the rule anti-affinity, not affinity" in failed["status_reason"]
    api.attach(second, policy)
    assert notes(api, second, policy) == notes(api, first, policy) | {"inherited_group": True}

    api.run(second, "policy_detach", policy_id=policy)
    assert len(nova.groups) == 1
    api.run(first, "policy_detach", policy_id=policy)
    assert not nova.groups


@pytest.mark.parametrize(
    ("properties", "words"),
    [({"enable_drs_extension": True}, "DRS is not supported"), ({"availability_zone": "X"}, "'X'")],
)
def test_a_bad_policy_is_refused_with_its_cause(api, properties, words):
    body = {"policy": {"name": "p", "spec": spec("senlin.policy.affinity", **properties)}}
    assert words in error(api.call("POST", "policies", body, expect=400))[1]


def replace(api, cluster, old, ends="SUCCEEDED", **properties):
    new = affinity(api, **properties)
    api.run(cluster, "policy_replace", policy_id=old, new_policy_id=new, ends=ends)
    return new


def groups_of(nova, cluster):
    return [each["group"] for each in nova.of_cluster(cluster)]


@pytest.mark.parametrize("name", [None, "apart"])
def test_a_replacement_places_new_servers_and_the_old_group_outlives_its_last(api, nova, name):
    cluster = api.cluster(profile=server_profile(api))
    api.attach(cluster, old := affinity(api, servergroup={"name": name}))
    api.run(cluster, "scale_out")
    (former,), (node,) = nova.groups, api.node_ids(cluster)
    nova.faults.lose_reply("POST .*/os-server-groups")

    new = replace(api, cluster, old, servergroup={"name": name, "policies": "affinity"})
    api.run(cluster, "scale_out")

    group = notes(api, cluster, new)["servergroup_id"]
    assert groups_of(nova, cluster) == list(nova.groups) == [former, group]
    assert nova.groups[group]["policies"] == ["affinity"]
    api.wait(api.delete(f"nodes/{node}"))
    until(lambda: list(nova.groups) == [group])
    api.run(cluster, "policy_detach", policy_id=new)
    assert not nova.groups


def test_a_new_zone_keeps_the_group_and_a_way_back_finds_the_former_one(api, nova):
    cluster = api.cluster(profile=server_profile(api))
    api.attach(cluster, policy := affinity(api))
    api.run(cluster, "scale_out")
    (group,) = nova.groups

    policy = replace(api, cluster, policy, availability_zone="AZ-2")
    assert list(nova.groups) == [group]
    policy = replace(api, cluster, policy, servergroup={"policies": "affinity"})
    policy = replace(api, cluster, policy)

    assert list(nova.groups) == [notes(api, cluster, policy)["servergroup_id"]] == [group]


def test_a_replacement_spares_the_users_group_and_a_deletion_leaves_no_other(api, nova):
    holder, cluster = (api.cluster(profile=server_profile(api)) for _ in range(2))
    for each in holder, cluster:
        api.attach(each, policy := affinity(api, servergroup={"name": "theirs"}))
    (theirs,) = nova.groups
    contrary = affinity(api, servergroup={"name": "theirs", "policies": "affinity"})
    refusal = api.act(
        cluster, "policy_replace", policy_id=policy, new_policy_id=contrary, expect=400
    )
    assert "'servergroup.policies'" in error(refusal)[1]

    policy = replace(api, cluster, policy)
    api.run(cluster, "scale_out")
    replace(api, cluster, policy, servergroup={"name": "theirs"})
    assert len(nova.groups) == 2
    api.wait(api.delete(f"clusters/{cluster}"))

    assert list(nova.groups) == [theirs]


def test_a_replacement_that_fails_leaves_the_old_policy_and_no_new_group(api, nova):
    cluster = api.cluster(profile=server_profile(api))
    api.attach(cluster, old := affinity(api))
    before, new = notes(api, cluster, old), affinity(api, servergroup={"policies": "affinity"})

    with nova.faults.hold("POST .*/os-server-groups", carried_out=True) as made:
        action = api.act(cluster, "policy_replace", policy_id=old, new_policy_id=new)
        until(made.__len__)
        api.call("DELETE", f"policies/{new}")

    api.wait(action, "FAILED")
    assert notes(api, cluster, old) == before
    assert list(nova.groups) == [before["servergroup_id"]]
