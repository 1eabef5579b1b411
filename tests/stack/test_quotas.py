"""Quotas from real Keystone's unified limits."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from senlin_lite.cloud.limits import REMEMBER_SECONDS
from tests.support import stack
from tests.support.api import Api, action_id, error, spec
from tests.support.autoscale import autoscale, await_size, conditions, reported
from tests.support.check import check
from tests.support.deployment import Deployment, merged
from tests.support.tenants import Tenant
from tests.support.waiting import until

REGISTERED = {
    "clusters": 50,
    "nodes": 50,
    "profiles": 50,
    "policies": 2,
    "receivers": 50,
    "leases": 50,
}
SETTINGS = {"DEFAULT": {"use_keystone_limits": True, "max_clusters_per_project": 1}}


@pytest.fixture(scope="module")
def limited(request, tmp_path_factory):
    kind, concurrency = request.config.getoption("--stack").split("-")
    with stack.production(
        tmp_path_factory.mktemp("quotas"), kind, concurrency, SETTINGS
    ) as running:
        admin, url = running.session("admin"), running.auth_url
        (service,) = admin.get(f"{url}/services?type=clustering").json()["services"]
        running.place = {"service_id": service["id"], "region_id": "RegionOne"}
        for name, limit in REGISTERED.items():
            entry = running.place | {"resource_name": name, "default_limit": limit}
            body = {"registered_limits": [entry]}
            reply = admin.post(f"{url}/registered_limits", json=body, raise_exc=False)
            assert reply.status_code in (201, 409)  # another run on this Keystone made it too
        yield running


def set_limits(tenant, **limits):
    place = tenant.deployment.place | {"project_id": tenant.project}
    entries = [place | {"resource_name": k, "resource_limit": v} for k, v in limits.items()]
    made = tenant.admin.post(f"{tenant.url}/limits", json={"limits": entries}).json()["limits"]
    return {each["resource_name"]: f"{tenant.url}/limits/{each['id']}" for each in made}


def member_with(limited, **limits):
    tenant = Tenant(limited)
    set_limits(tenant, **limits)
    return tenant.user().api()


def refusal(api, collection, **fields):
    key = {"policies": "policy"}.get(collection, collection[:-1])
    kind, message = error(api.call("POST", collection, {key: {"name": "a"} | fields}, expect=403))
    assert kind == "OverQuota"
    return message


def test_each_kind_has_the_projects_limit_or_else_the_registered_one(limited):
    api = member_with(limited, clusters=2, profiles=1, receivers=1)
    profile = api.profile()
    clusters = [api.cluster(profile=profile) for _ in range(2)]  # more than the option allows
    webhook = {"type": "webhook", "cluster_id": clusters[0], "action": "CLUSTER_CHECK"}
    api.create("receivers", **webhook)
    policies = [api.policy() for _ in range(REGISTERED["policies"])]

    assert "quota of 1 profiles" in refusal(api, "profiles", spec=spec("local.dummy"))
    assert "quota of 2 clusters" in refusal(api, "clusters", profile_id=profile)
    assert "quota of 1 receivers" in refusal(api, "receivers", **webhook)
    assert "quota of 2 policies" in refusal(api, "policies", spec=spec("senlin.policy.deletion"))
    api.call("DELETE", f"policies/{policies[0]}")
    assert api.policy()


def test_every_way_to_add_a_node_is_limited(limited):
    api = member_with(limited, nodes=3)
    profile = api.profile()
    assert "4 more do not fit" in refusal(api, "clusters", profile_id=profile, desired_capacity=4)
    cluster = api.cluster(3, profile=profile)
    receiver = api.create(
        "receivers", type="webhook", cluster_id=cluster, action="CLUSTER_SCALE_OUT"
    )
    admin = limited.client("admin")

    refusals = [
        api.act(cluster, "scale_out", expect=403),
        admin.act(cluster, "scale_out", expect=403),
        api.act(cluster, "resize", min_size=4, strict=False, expect=403),
        api.call("PATCH", f"clusters/{cluster}", {"cluster": {"desired_capacity": 4}}, expect=403),
        api.call("POST", f"webhooks/{receiver}/trigger", V=2, expect=403),
        api.call("POST", "nodes/adopt", {"identity": "a", "type": "local.dummy-1.0"}, expect=403),
        api.act(cluster, "adopt", resources=["a"], expect=403),
    ]

    assert {error(each)[1] for each in refusals} == {"The project has used its quota of 3 nodes."}
    assert "3 nodes" in refusal(api, "nodes", profile_id=profile)
    assert "3 nodes" in refusal(api, "nodes", profile_id=profile, cluster_id=cluster)
    assert api.state(cluster) == ("ACTIVE", 3, 3)
    assert len(api.get("nodes")) == 3


def test_a_count_that_only_the_action_works_out_is_limited_too(limited):
    api = member_with(limited, nodes=3)
    cluster = api.cluster(2, deletion={"reduce_desired_capacity": False})
    adjustment = {"type": "CHANGE_IN_CAPACITY", "number": 2}
    api.attach(
        cluster, api.policy("scaling", "1.0", event="CLUSTER_SCALE_OUT", adjustment=adjustment)
    )

    assert "2 more do not fit" in api.run(cluster, "scale_out", ends="FAILED")["status_reason"]

    api.run(cluster, "scale_in", count=2)
    api.cluster(2)
    failed = api.run(cluster, "recover", check_capacity=True, ends="FAILED")
    assert "2 more do not fit" in failed["status_reason"]
    assert len(api.get("nodes")) == 2


def test_a_resize_that_turns_into_a_growth_is_not_let_past(limited):
    api = member_with(limited, nodes=2)
    cluster = api.cluster(2, deletion={"reduce_desired_capacity": False})
    api.attach(cluster, api.policy("batch", "1.0", max_batch_size=1, pause_time=3))
    change = {"profile_id": api.profile(labels={"v": 2}), "desired_capacity": 2}
    update = action_id(api.call("PATCH", f"clusters/{cluster}", {"cluster": change}))

    api.wait(api.delete(f"nodes/{api.node_ids(cluster)[-1]}", force=True))
    api.cluster(1)

    api.wait(update, "FAILED")
    assert len(api.get("nodes")) == 2


def test_a_full_project_can_take_back_its_draining_nodes(limited):
    api = member_with(limited, nodes=2)
    cluster = api.cluster(
        2, deletion={"version": "1.2", "reclaim": True, "hooks": {"type": "none"}}
    )
    api.act(cluster, "scale_in")

    api.act(cluster, "scale_out", count=2, expect=403)
    assert api.run(cluster, "scale_out")["outputs"]["nodes_reclaimed"]


def test_requests_that_race_do_not_overshoot(limited):
    api = member_with(limited, nodes=10)
    profile = api.profile()
    clusters = [api.cluster(profile=profile) for _ in range(8)]

    def grow(cluster):
        return Api(api.url, api.token).act(cluster, "scale_out", count=3, expect=...).status_code

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(grow, clusters)) == [202] * 3 + [403] * 5
    assert len(api.get("nodes")) == 9


def test_a_raised_limit_counts_within_seconds(limited):
    tenant = Tenant(limited)
    limit, api = set_limits(tenant, nodes=0)["nodes"], tenant.user().api()
    cluster = api.cluster()
    api.act(cluster, "scale_out", expect=403)

    tenant.admin.patch(limit, json={"limit": {"resource_limit": -1}})

    until(lambda: api.act(cluster, "scale_out", count=60, expect=...).ok, REMEMBER_SECONDS + 30)


def test_only_leases_that_have_not_ended_count(limited):
    api, admin = member_with(limited, leases=1), limited.client("admin")
    admin.call("POST", "/reservation/v1/os-hosts", {"name": "host-1"})

    def reserve(year, expect):
        period = {"start_date": f"{year}-01-01 00:00", "end_date": f"{year}-01-02 00:00"}
        hosts = [{"resource_type": "physical:host", "min": 1, "max": 1}]
        body = {"name": "a", "reservations": hosts} | period
        return api.call("POST", "/reservation/v1/leases", body, expect=expect).json()

    first = reserve(2130, 201)["lease"]
    assert "quota of 1 leases" in reserve(2131, 403)["error_message"]
    api.call("DELETE", f"/reservation/v1/leases/{first['id']}")
    reserve(2131, 201)


def test_check_shows_the_registered_limits(limited):
    assert (
        "50 nodes, 50 profiles, 2 policies" in check("--config-file", limited.config)[1]["quotas"]
    )


def test_without_the_limits_nothing_grows_but_clusters_still_shrink(limited, tmp_path):
    with Deployment(tmp_path, auth_url=limited.auth_url) as before:
        cluster = before.client().cluster(2)
    wrong = merged(SETTINGS, {"oslo_limit": {"endpoint_service_name": "no-such-service"}})

    with Deployment(tmp_path, wrong, auth_url=limited.auth_url) as after:
        api = after.client()
        assert "Service not found" in error(api.act(cluster, "scale_out", expect=503))[1]
        api.run(cluster, "scale_in")
        api.wait(api.delete(f"clusters/{cluster}"))


def test_autoscaling_grows_as_far_as_the_quota_allows_and_says_so(limited):
    api = member_with(limited, nodes=3)
    cluster = api.cluster(1)
    api.call("POST", f"clusters/{cluster}/metrics", {"metrics": {"load": 90}})

    autoscale(api, cluster, reported(), interval=10)

    await_size(api, cluster, 3)
    assert "fell short" in until(lambda: conditions(api, cluster))["RESIZE_FAILING"]
    api.wait(api.delete(f"clusters/{cluster}"))


def test_a_rollout_without_room_for_its_surge_is_told_a_pace_that_fits(limited):
    api = member_with(limited, nodes=4)
    cluster = api.cluster(3)

    for dry_run in True, False:
        reply = api.act(cluster, "rollout", max_surge=2, dry_run=dry_run, expect=403)
        assert error(reply)[1].endswith("Try max_surge 1 with max_unavailable 0.")

    api.run(cluster, "rollout", max_surge=1)
