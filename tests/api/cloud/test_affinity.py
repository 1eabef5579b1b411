"""The affinity policy and Nova's server groups."""

import pytest

from tests.support.api import error, spec
from tests.support.cloud import server_profile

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
