"""Leases on real Nova. host-2 is the reservable one, and host-1 is in the same zone."""

import json

import openstack
import pytest

from tests.support import leases
from tests.support.api import action_id
from tests.support.cloud import IMAGE, live_servers, server_profile
from tests.support.leases import HOSTS, asked, await_lease, book, change, date, tie
from tests.support.waiting import until

PATIENCE = 120


@pytest.fixture(scope="module")
def nova(shared_deployment):
    """As the operator, who sees hosts."""
    return openstack.connection.Connection(session=shared_deployment.session("admin")).compute


@pytest.fixture
def rack(admin):
    with leases.rack(admin, "host-2") as name:
        yield name


def servers(api, nova, cluster):
    return [nova.get_server(node["physical_id"]) for node in api.nodes(cluster)]


def gone(nova, found):
    return not {each.id for each in found} & {
        each.id for each in live_servers(nova, all_projects=True)
    }


def boot(sdk, **more):
    image = sdk.image.find_image(IMAGE, ignore_missing=False).id
    return sdk.compute.create_server(
        name="own", flavor_id="1", image_id=image, networks="none", **more
    )


def test_a_lease_has_its_host_to_itself_until_the_next_one(api, admin, sdk, nova, rack):
    (host,) = [each for each in admin.call("GET", HOSTS).json() if each["rack"] == rack]
    assert (host["availability_zone"], host["vcpus"], host["memory_mb"]) == ("AZ-1", 1000, 800000)
    assert (host["hypervisor_type"], host["hypervisor_version"] > 0) == ("fake", True)
    assert json.loads(host["cpu_info"])["arch"] == "x86_64"
    admin.call("POST", HOSTS, {"name": "host-2"}, expect=409)  # and it stays fenced
    admin.call("POST", HOSTS, {"name": "host-9"}, expect=400)
    lease = book(api, asked(rack, before_end_action="snapshot"))
    hinted = server_profile(api, scheduler_hints=tie(lease))
    tied = api.cluster(2, profile=hinted)
    others = api.cluster(3, profile=server_profile(api, availability_zone="AZ-1"))

    leased = servers(api, nova, tied)
    assert [each.compute_host for each in leased] == ["host-2"] * 2
    assert [each.compute_host for each in servers(api, nova, others)] == ["host-1"] * 3
    with pytest.raises(openstack.exceptions.ForbiddenException):
        boot(sdk, availability_zone="AZ-1:host-2")
    larger = server_profile(api, scheduler_hints=tie(lease), flavor="new_flavor")
    resize = api.call(
        "PATCH", f"nodes/{api.nodes(tied)[0]['id']}", {"node": {"profile_id": larger}}
    )
    failed = api.wait(action_id(resize), "FAILED")
    assert "reserved host" in failed["status_reason"]

    change(api, lease, before_end_date="now")
    node_ids = api.node_ids(tied)

    def images():
        found = [i for i in sdk.image.images() if i.properties.get("cluster_node_id") in node_ids]
        return len(found) == 2 and found

    made = until(images, PATIENCE)
    try:
        assert leases.events(leases.current(api, lease))["before_end_lease"] == "IN_PROGRESS"
        for image in made:  # in place of the hypervisor, which uploads nothing
            sdk.image.update_image(image, disk_format="raw", container_format="bare")
            image.data = bytes(1024)
            image.upload(sdk.image)
        saved = await_lease(api, lease, PATIENCE, before_end_lease="DONE")["reservations"][0]
        assert saved["snapshots"] == {i.properties["cluster_node_id"]: i.id for i in made}

        sdk.compute.lock_server(leased[0].id)
        end = change(api, lease, end_date=date(2), reservations=[{"before_end": "notification"}])
        following = book(api, asked(rack, end["end_date"]))
        await_lease(api, following, PATIENCE, status="ACTIVE")
        assert gone(nova, leased)
        await_lease(api, lease, status="TERMINATED", degraded=False)
        assert [sdk.image.get_image(image.id).status for image in made] == ["active"] * 2
    finally:
        for image in made:
            sdk.image.delete_image(image)
    assert api.state(tied) == ("ACTIVE", 0, 0)
    assert [each.status for each in servers(api, nova, others)] == ["ACTIVE"] * 3


def test_migrated_servers_outlive_the_lease(api, nova, rack):
    lease = book(api, asked(rack, before_end_action="migration"))
    cluster = api.cluster(2, profile=server_profile(api), config=tie(lease))
    stopped = api.call("POST", f"nodes/{api.nodes(cluster)[1]['id']}/ops", {"stop": {}})
    api.wait(stopped.json()["action"], patience=PATIENCE)

    change(api, lease, before_end_date="now")
    await_lease(api, lease, PATIENCE, before_end_lease="DONE")
    change(api, lease, end_date="now")
    await_lease(api, lease, status="TERMINATED", degraded=False)

    found = [(each.compute_host, each.status) for each in servers(api, nova, cluster)]
    assert found == [("host-1", "ACTIVE"), ("host-1", "SHUTOFF")]
    assert api.state(cluster) == ("WARNING", 2, 2)  # the stopped one does not serve


def test_a_server_that_is_not_ours_is_reported_and_left_alone(api, admin, deployment, nova, rack):
    operator = openstack.connection.Connection(session=deployment.session("admin"))
    lease = book(api, asked(rack))
    ours = servers(api, nova, api.cluster(1, profile=server_profile(api), config=tie(lease)))
    foreign = boot(operator, availability_zone="AZ-1:host-2")
    try:
        nova.wait_for_server(foreign, interval=0.3)

        change(api, lease, end_date="now")

        (listed,) = until(lambda: leases.current(admin, lease)["foreign_servers"], PATIENCE)
        assert (listed["id"], listed["host"]) == (foreign.id, "host-2")
        assert leases.current(api, lease)["foreign_servers"] == []  # it is another project's
        (event,) = api.get("events", oid=lease["id"], level="WARN")
        assert "left alone: 1" in event["status_reason"]
        assert gone(nova, ours)
        assert nova.get_server(foreign.id).status == "ACTIVE"
    finally:
        nova.delete_server(foreign)
