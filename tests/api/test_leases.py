"""The reservation API. What leases do over time is in tests/unit/engine/leases/."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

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


@pytest.fixture
def client(deployment):
    url = f"{deployment.url}/reservation/v1"
    return lambda user: blazar.Client(session=deployment.session(user), endpoint_override=url)


def test_blazarclient_manages_hosts_and_leases(client):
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


def test_hosts_have_blazars_fields_and_their_properties_are_listed(client, admin):
    operator, key = client("admin"), unique("gpu")

    with leases.rack(admin, unique("a"), unique("b"), **{key: True}) as rack:
        host = next(each for each in operator.host.list() if each.get("rack") == rack)
        for name in "trust_id", "cpu_info", "status", "hypervisor_type", "hypervisor_version":
            assert host[name] is None
        assert host[key] is True
        assert {"property": key} in operator.host.list_properties(all=True)
        listed = {"property": key, "private": False, "property_values": [True]}
        assert operator.host.get_property(key) == listed
        assert operator.host.set_property(key, False) == {"property_name": key, "private": False}
        with pytest.raises(BlazarClientException, match="cannot be private"):
            operator.host.set_property(key, True)
        with pytest.raises(BlazarClientException, match="hosts:properties"):
            client("alpha-member").host.list_properties()

    admin.call("PATCH", f"{HOSTS}/properties/{key}", {"private": False}, expect=404)


@pytest.mark.parametrize("reservations", [None, []])
def test_a_lease_may_reserve_nothing(api, reservations):
    lease = book(api, asked("nowhere") | {"reservations": reservations})

    assert (lease["status"], lease["reservations"], lease["trust_id"]) == ("ACTIVE", [], None)
    change(api, lease, end_date="now")
    await_lease(api, lease, status="TERMINATED")
    api.call("DELETE", f"{LEASES}/{lease['id']}", expect=204)


def test_allocations_are_filtered(api, admin, rack):
    first, second = book(api, asked(rack)), book(api, asked(rack))

    def found(**query):
        listed = admin.call("GET", f"{HOSTS}/allocations", **query).json()
        return [each["lease_id"] for host in listed for each in host["reservations"]]

    assert found(lease_id=first["id"]) == [first["id"]]
    assert found(reservation_id=second["reservations"][0]["id"]) == [second["id"]]


@pytest.mark.parametrize("start", [None, 3600])
def test_new_bounds_take_and_give_back_hosts(client, api, stranger, admin, rack, start):
    lease = book(api, asked(rack, start))
    own, (first,) = {"id": lease["reservations"][0]["id"]}, hosts_of(admin, lease)

    grown = client("alpha-member").lease.update(lease["id"], reservations=[own | {"max": 5}])
    assert (grown["reservations"][0]["max"], len(hosts_of(admin, lease))) == (5, 2)
    assert first in hosts_of(admin, lease)
    stranger.call("POST", LEASES, asked(rack, start), expect=409)

    shrunk = change(api, lease, reservations=[{"max": 1}])
    other = book(stranger, asked(rack, start))
    refused = change(api, lease, 409, name="new", reservations=[{"min": 2, "max": 2}])
    assert "needs 2 matching hosts, and 1 are free" in refused["error_message"]
    assert current(api, lease) == shrunk
    assert len({*hosts_of(admin, lease), *hosts_of(admin, other)}) == 2


def test_a_host_with_a_node_is_never_given_back(api, admin, rack):
    lease = book(api, asked(rack, max=2))
    cluster = api.cluster(2, config=tie(lease))
    leaving, staying = api.nodes(cluster)
    elsewhere = ["==", "$hypervisor_hostname", leaving["data"]["placement"]["host"]]

    assert "has nodes" in change(api, lease, 409, reservations=[{"max": 1}])["error_message"]
    api.wait(api.delete(f"nodes/{leaving['id']}"))
    change(api, lease, 409, reservations=[{"hypervisor_properties": json.dumps(elsewhere)}])
    change(api, lease, reservations=[{"max": 1}])
    api.run(cluster, "scale_out")

    assert len(hosts_of(admin, lease)) == 1
    hosts = [node["data"]["placement"]["host"] for node in api.nodes(cluster)]
    assert hosts == [staying["data"]["placement"]["host"]] * 2


def test_new_properties_swap_hosts(api, admin, rack):
    lease = book(api, asked(rack, 3600))

    with leases.rack(admin, gpu=True) as other_rack:
        terms = wanted(other_rack, hypervisor_properties='["==", "$gpu", "true"]')
        change(api, lease, reservations=[terms])

        (host,) = hosts_of(admin, lease)
        assert admin.call("GET", f"{HOSTS}/{host}").json()["rack"] == other_rack


def test_a_lease_that_shrinks_may_move_past_another(api, stranger, admin, rack):
    day = [f"{YEAR}-06-0{number} 0:00" for number in range(1, 4)]
    first = book(api, asked(rack, day[0], day[1], max=2))
    second = book(stranger, asked(rack, day[1], day[2]))

    change(api, first, end_date=day[2], reservations=[{"max": 1}])

    (own,), (other,) = hosts_of(admin, first), hosts_of(admin, second)
    assert own != other


def test_of_two_leases_that_want_the_last_host_one_gets_it(api, stranger, admin):
    with leases.rack(admin, *(unique("host") for _ in range(3))) as rack:
        owned = [(each, book(each, asked(rack))) for each in (api, stranger)]

        def grow(pair):
            return change(*pair, ..., reservations=[{"min": 2, "max": 2}]).get("error_code", 200)

        with ThreadPoolExecutor() as pool:
            assert sorted(pool.map(grow, owned)) == [200, 409]
        assert sorted(host for _, lease in owned for host in hosts_of(admin, lease)) == sorted(
            each["id"] for each in admin.call("GET", HOSTS).json() if each.get("rack") == rack
        )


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
    assert "above its" in change(api, lease, 400, reservations=[{"min": 2}])["error_message"]
    change(api, lease, 400, reservations=[{"resource_properties": "["}])
    change(api, lease, 400, reservations=[{"id": lease["id"], "before_end": "snapshot"}])
    change(api, lease, start_date=lease["start_date"], end_date="now")
    await_lease(api, lease, status="TERMINATED")
    assert "has ended" in change(api, lease, 409, end_date=date(60))["error_message"]
    assert "has ended" in change(api, lease, 409, reservations=[{"max": 2}])["error_message"]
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
