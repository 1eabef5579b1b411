"""The zone and region placement policies as labels, and their part in electing victims."""

from collections import Counter

import pytest

from tests.support.api import error, spec
from tests.support.deployment import Deployment

ZONES = [{"name": "AZ-1", "weight": 200}, {"name": "AZ-2"}]


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    """With no Keystone, nothing says which regions there are."""
    with Deployment(tmp_path_factory.mktemp("embedded")) as running:
        yield running.client()


def placed(api, size=0, **arguments):
    """A cluster whose nodes were all made under its policies."""
    plans = {noun: arguments.pop(noun) for noun in ("zones", "regions") if noun in arguments}
    cluster = api.cluster(**arguments)
    for noun, places in plans.items():
        api.attach(cluster, api.policy(f"{noun[:-1]}_placement", "1.0", **{noun: places}))
    if size:
        api.run(cluster, "scale_out", count=size)
    return cluster


def spread(api, cluster, key="zone"):
    serving = [node for node in api.nodes(cluster) if node["lifecycle_state"] == "IN_SERVICE"]
    return Counter(node["data"].get("placement", {}).get(key) for node in serving)


def check_shares_of_victims(api, noun, key, first, second):
    places = [{"name": first, "weight": 200}, {"name": second}]
    cluster = placed(api, 6, deletion={"criteria": "OLDEST_FIRST"}, **{noun: places})
    where = {node["id"]: node["data"]["placement"][key] for node in api.nodes(cluster)}
    nodes = api.node_ids(cluster)
    victims = [n for n in nodes if where[n] == first][:2]
    victims += [n for n in nodes if where[n] == second][:1]

    assert api.run(cluster, "scale_in", count=3)["data"] == {
        "status": "OK",
        "reason": "Candidates generated",
        "deletion": {
            "count": 3,
            noun: {first: 2, second: 1},
            "candidates": victims,
            "destroy_after_deletion": True,
            "grace_period": 0,
            "reduce_desired_capacity": True,
        },
    }
    assert api.node_ids(cluster) == [node for node in nodes if node not in victims]


def test_each_zone_gives_its_share_of_the_victims(api):
    check_shares_of_victims(api, "zones", "zone", "AZ-1", "AZ-2")


@pytest.mark.standalone
def test_each_region_gives_its_share_of_the_victims(embedded):
    check_shares_of_victims(embedded, "regions", "region_name", "R-1", "R-2")


def test_every_way_to_grow_and_shrink_follows_the_weights(api):
    cluster = placed(api, zones=ZONES)

    assert api.run(cluster, "scale_out", count=2)["data"]["creation"]["zones"] == {"AZ-1": 2}
    api.create("nodes", profile_id=api.profile(), cluster_id=cluster)
    assert spread(api, cluster) == {"AZ-1": 2, "AZ-2": 1}
    api.run(cluster, "resize", adjustment_type="EXACT_CAPACITY", number=9)
    assert spread(api, cluster) == {"AZ-1": 6, "AZ-2": 3}
    api.run(cluster, "resize", adjustment_type="EXACT_CAPACITY", number=3)
    assert spread(api, cluster) == {"AZ-1": 2, "AZ-2": 1}


def test_a_dry_run_elects_by_zone(api):
    cluster = placed(api, 6, zones=ZONES)

    plan = api.act(cluster, "scale_in", count=3, dry_run=True, expect=200).json()["plan"]

    zones = [api.get(f"nodes/{node}")["data"]["placement"]["zone"] for node in plan["candidates"]]
    assert zones == ["AZ-1", "AZ-1", "AZ-2"]


def test_nodes_in_no_listed_zone_go_last(api):
    cluster = api.cluster(2)
    api.attach(cluster, api.policy("zone_placement", "1.0", zones=ZONES))
    api.run(cluster, "scale_out", count=3)

    assert api.run(cluster, "scale_in", count=4)["data"]["deletion"]["count"] == 4
    assert spread(api, cluster) == {None: 1}


def test_other_zones_make_up_for_protected_nodes(api):
    cluster = placed(api, 3, zones=ZONES)
    for node in api.nodes(cluster):
        if node["data"]["placement"]["zone"] == "AZ-1":
            api.call("PATCH", f"nodes/{node['id']}", {"node": {"protected": True}})

    assert api.run(cluster, "scale_in")["data"]["deletion"]["zones"] == {"AZ-2": 1}
    assert spread(api, cluster) == {"AZ-1": 2}


def test_reclaimed_nodes_keep_the_weights(api, sink):
    deletion = {"version": "1.2", "hooks": sink.hook(), "reclaim": True}
    cluster = placed(api, 6, zones=ZONES, deletion=deletion)
    api.act(cluster, "scale_in", count=6)
    sink.await_messages(6)

    assert len(api.run(cluster, "scale_out", count=3)["outputs"]["nodes_reclaimed"]) == 3
    assert spread(api, cluster) == {"AZ-1": 2, "AZ-2": 1}

    growth = api.run(cluster, "scale_out", count=6)
    assert len(growth["outputs"]["nodes_reclaimed"]) == len(growth["outputs"]["nodes_added"]) == 3
    assert spread(api, cluster) == {"AZ-1": 6, "AZ-2": 3}


@pytest.mark.standalone
def test_a_full_region_spills_over_until_all_are_full(embedded):
    regions = [{"name": "R-1", "weight": 900, "cap": 1}, {"name": "R-2", "cap": 4}]
    cluster = placed(embedded, 4, regions=regions, zones=[{"name": "any"}])
    assert spread(embedded, cluster, "region_name") == {"R-1": 1, "R-2": 3}
    assert spread(embedded, cluster) == {"any": 4}

    failed = embedded.run(cluster, "scale_out", count=2, ends="FAILED")

    assert "have room for 1 more nodes, not 2" in failed["status_reason"]
    assert embedded.state(cluster) == ("ACTIVE", 4, 4)


@pytest.mark.parametrize(
    ("regions", "words"),
    [
        (None, "'regions' is required"),
        ([], "needs an entry whose weight is above 0"),
        ([{"name": "RegionOne", "weight": -1}], "'regions[0].weight' must be at least 0"),
        ([{"name": "RegionOne"}] * 2, "must not repeat a name"),
        ([{"name": ""}], "must have 1 to 255 characters"),
        ([{"name": "RegionOme"}], "not among the cloud's regions. Did you mean 'RegionOne'?"),
    ],
)
def test_an_invalid_spec_is_refused_with_its_cause(api, regions, words):
    invalid = spec("senlin.policy.region_placement", regions=regions)

    refusal = api.call("POST", "policies", {"policy": {"name": "p", "spec": invalid}}, expect=400)

    assert words in error(refusal)[1]
