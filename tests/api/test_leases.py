"""The reservation API. What leases do over time is in tests/unit/test_lease_events.py."""

import json
import time

import pytest
from blazarclient import client as blazar
from blazarclient.exception import BlazarClientException

from tests.support import leases
from tests.support.api import error, unique
from tests.support.leases import (
    HOSTS,
    LEASES,
    asked,
    await_lease,
    book,
    change,
    current,
    date,
    tie,
    wanted,
)
from tests.support.waiting import until

YEAR = time.gmtime().tm_year + 2


@pytest.fixture
def rack(admin):
    with leases.rack(admin, unique("a"), unique("b"), memory_mb=2048) as name:
        yield name


def refusal(response):
    found = response.json()
    assert found["error_code"] == response.status_code
    return found["error_message"]


def hosts_of(admin, lease):
    return [
        host["resource_id"]
        for host in admin.get("/reservation/v1/os-hosts/allocations")
        if lease["id"] in [each["lease_id"] for each in host["reservations"]]
    ]


def test_the_example_of_the_specification_works_for_post_and_put(api, admin, rack):
    example = {
        "name": "lease_foo",
        "start_date": f"{YEAR}-3-21 15:00",
        "end_date": f"{YEAR}-03-24 15:00",
        "before_end_date": f"{YEAR}-3-24 14:00",
        "reservations": [
            {
                "resource_id": "1234",
                "min": 1,
                "max": 3,
                "resource_type": "physical:host",
                "hypervisor_properties": '[">=", "$memory_mb", "4096"]',
                "before_end_action": "snapshot",
            }
        ],
        "events": [],
    }
    with leases.rack(admin, unique("big"), unique("big"), memory_mb="16384"):
        lease = book(api, example)

        assert (lease["name"], lease["status"], lease["degraded"]) == (
            "lease_foo",
            "PENDING",
            False,
        )
        assert [(e["event_type"], e["time"], e["status"]) for e in lease["events"]] == [
            ("start_lease", f"{YEAR}-03-21T15:00:00.000000", "UNDONE"),
            ("before_end_lease", f"{YEAR}-03-24T14:00:00.000000", "UNDONE"),
            ("end_lease", f"{YEAR}-03-24T15:00:00.000000", "UNDONE"),
        ]
        (reservation,) = lease["reservations"]
        assert (reservation["status"], reservation["before_end_action"]) == ("pending", "snapshot")
        assert len(hosts_of(admin, lease)) == 2  # the rack's two have too little memory
        assert api.get(f"/reservation/v1/leases/{lease['id']}") == current(api, lease) == lease

        example["before_end_date"] = f"{YEAR}-3-24 12:30"
        example["reservations"][0]["before_end_action"] = "migration"
        changed = change(api, lease, **example)

        assert changed["before_end_date"] == f"{YEAR}-03-24T12:30:00.000000"
        assert changed["reservations"] == [reservation | {"before_end_action": "migration"}]


def test_blazarclient_manages_hosts_and_leases(deployment):
    def client(user):
        url = f"{deployment.url}/reservation/v1"
        return blazar.Client(session=deployment.session(user), endpoint_override=url)

    operator, user, rack = client("admin"), client("alpha-member"), unique("rack")
    host = operator.host.create(unique("host"), vcpus="8", rack="none", gpu="yes")
    assert host["id"].isdigit()
    host = operator.host.update(host["id"], {"rack": rack, "gpu": None})
    assert (host["vcpus"], host["rack"], "gpu" in host) == (8, rack, False)
    assert operator.host.get(host["id"]) == host
    assert host in operator.host.list(sort_by="id")

    period = f"{YEAR}-01-01 12:00", f"{YEAR}-01-02 12:00"
    lease = user.lease.create("mine", *period, [wanted(rack, before_end="default")], [])
    assert lease["reservations"][0]["before_end_action"] == "notification"
    assert user.lease.get(lease["id"]) == lease
    assert lease in user.lease.list(sort_by="name")
    longer = user.lease.update(lease["id"], prolong_for="1d")
    assert longer["end_date"] == f"{YEAR}-01-03T12:00:00.000000"
    assert longer["before_end_date"] == f"{YEAR}-01-03T11:00:00.000000"
    (booking,) = operator.allocation.get("os-hosts", host["id"])["reservations"]
    assert booking["lease_id"] == lease["id"]
    with pytest.raises(BlazarClientException, match="is reserved by lease"):
        operator.host.delete(host["id"])

    user.lease.delete(lease["id"])
    operator.host.delete(host["id"])
    assert lease["id"] not in [each["id"] for each in user.lease.list()]
    with pytest.raises(BlazarClientException, match="could not be found"):
        operator.host.get(host["id"])


def test_a_host_is_never_in_two_leases_at_once(api, stranger, admin, rack):
    day = [f"{YEAR}-05-0{number} 0:00" for number in range(1, 5)]
    first = book(api, asked(rack, day[0], day[1], max=5))
    assert len(hosts_of(admin, first)) == 2

    refused = stranger.call("POST", LEASES, asked(rack, day[0], day[2]), expect=409)
    assert "0 are free" in refusal(refused)
    second = book(stranger, asked(rack, day[1], day[2]))
    assert "Another lease" in change(api, first, 409, end_date=day[2])["error_message"]
    assert current(api, first) == first

    two = asked(rack, day[1], day[2]) | {"reservations": [wanted(rack), wanted(rack)]}
    assert "reservations[1]" in refusal(api.call("POST", LEASES, two, expect=409))
    third = book(api, asked(rack, day[1], day[2]))  # so the refusal had reserved nothing
    assert sorted(hosts_of(admin, second) + hosts_of(admin, third)) == sorted(
        hosts_of(admin, first)
    )


@pytest.mark.parametrize(
    ("fields", "reservation", "words"),
    [
        ({"start_date": "2017-3-21 15:00"}, {}, "'start_date' must not be in the past"),
        ({"start_date": f"{YEAR}-1-1 0:00"}, {}, "'end_date' must be after"),
        ({"end_date": "now"}, {}, "'end_date' must be after"),
        ({"end_date": "tomorrow"}, {}, "'end_date' must be 'now'"),
        ({"end_date": "9999-12-31T23:59:59-12:00"}, {}, "'end_date' must be 'now'"),
        ({"before_end_date": f"{YEAR}-1-1 0:00"}, {}, "'before_end_date' must lie between"),
        ({"reservations": []}, {}, "must not be empty"),
        ({"events": [{"event_type": "x"}]}, {}, "'events'"),
        ({}, {"min": 2}, "must not be above"),
        ({}, {"resource_type": "virtual:instance"}, "physical:host"),
        ({}, {"before_end_action": "reboot"}, "snapshot"),
        ({}, {"hypervisor_properties": '["or", [], []]'}, "'hypervisor_properties' must be"),
        ({}, {"resource_properties": "[" * 4000}, "'resource_properties' must be"),
    ],
)
def test_a_bad_lease_is_refused(api, fields, reservation, words):
    body = asked("nowhere", **reservation) | fields

    assert words in refusal(api.call("POST", LEASES, body, expect=400))


def test_what_a_lease_keeps(api, rack):
    lease = book(api, asked(rack))
    assert lease["status"] == "ACTIVE"

    assert "keeps its" in change(api, lease, 409, start_date=date(60))["error_message"]
    assert "cannot change" in change(api, lease, 400, reservations=[{"max": 2}])["error_message"]
    change(api, lease, 400, reservations=[{"id": lease["id"], "before_end": "snapshot"}])
    change(api, lease, start_date=lease["start_date"], end_date="now")
    await_lease(api, lease, status="TERMINATED")
    assert "has ended" in change(api, lease, 409, end_date=date(60))["error_message"]
    assert change(api, lease, name="past")["name"] == "past"


def test_a_host_is_enrolled_once_and_keeps_its_id(admin, api):
    name, rack = unique("host"), unique("rack")
    body = {"name": name, "rack": rack, "reservable": False}
    host = admin.call("POST", HOSTS, body, expect=201).json()
    path = f"{HOSTS}/{host['id']}"

    assert host["id"] in refusal(admin.call("POST", HOSTS, body, expect=409))
    api.call("POST", LEASES, asked(rack), expect=409)
    assert "'id' cannot be set" in refusal(admin.call("PUT", path, {"id": "7"}, expect=400))
    admin.call("PUT", path, {"tags": ["a"]}, expect=400)
    admin.call("DELETE", path, expect=204)
    admin.call("PUT", path, {"rack": "x"}, expect=404)

    again = admin.call("POST", HOSTS, {"name": name}, expect=201).json()
    assert (again["id"], again["reservable"], "rack" in again) == (host["id"], True, False)
    admin.call("DELETE", path, expect=204)


def test_only_a_usable_reservation_can_be_tied(api, stranger, rack):
    later = book(api, asked(rack, 3600, before_end_action="snapshot"))

    def refused(client, config, status, size=0, kind="local.dummy"):
        fields = {"profile_id": client.profile(kind), "desired_capacity": size, "config": config}
        body = {"cluster": {"name": "c"} | fields}
        return error(client.call("POST", "clusters", body, expect=status))[1]

    assert "could not be found" in refused(stranger, tie(later), 400)
    assert "could not be found" in refused(api, {"reservation": [1]}, 400)
    assert "cannot do" in refused(api, tie(later), 400, kind="local.process")
    assert "is PENDING" in refused(api, tie(later), 409, size=1)
    waiting = api.cluster(0, config=tie(later))
    assert "is PENDING" in api.run(waiting, "scale_out", ends="FAILED")["status_reason"]
    assert api.state(waiting) == ("ACTIVE", 0, 0)

    change(api, later, reservations=[{"before_end_action": "migration"}])
    api.cluster(0, profile=api.profile("local.process"), config=tie(later))
    kept = change(api, later, 400, reservations=[{"before_end_action": "snapshot"}])
    assert "cannot do" in kept["error_message"]


def test_a_lease_warns_drains_and_ends(api, rack, sink):
    lease = book(api, asked(rack, max=2, before_end_action="snapshot"))
    deletion = {"version": "1.2", "hooks": sink.hook(timeout=3000)}
    cluster = api.cluster(2, min_size=2, config=tie(lease), deletion=deletion)
    nodes = api.nodes(cluster)
    assert len({node["data"]["placement"]["host"] for node in nodes}) == 2

    change(api, lease, end_date=date(600), before_end_date="now")
    messages = sink.await_messages(3)
    kinds = sorted(each["lifecycle_transition_type"] for each in messages)
    assert kinds == ["lease_ending", "termination", "termination"]
    saved = await_lease(api, lease, before_end_lease="DONE")["reservations"][0]["snapshots"]
    assert saved.keys() == {node["id"] for node in nodes}
    assert lease["id"] in json.dumps(api.get("events", oid=cluster, level="WARN"))

    change(api, lease, end_date="now")
    await_lease(api, lease, status="TERMINATED", end_lease="DONE", degraded=False)
    assert api.state(cluster) == ("ACTIVE", 0, 0)


def test_deleting_a_lease_deletes_its_nodes_and_frees_its_hosts(api, rack):
    lease = book(api, asked(rack, min=2, max=2))
    cluster = api.cluster(2, profile=api.profile("local.process"), config=tie(lease))

    api.call("DELETE", f"{LEASES}/{lease['id']}", expect=204)

    assert not api.exists(f"{LEASES}/{lease['id']}")
    await_lease(api, book(api, asked(rack, min=2, max=2)), status="ACTIVE")
    until(lambda: api.state(cluster) == ("ACTIVE", 0, 0))
