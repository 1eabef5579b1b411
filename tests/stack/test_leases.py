"""Leases on two engines, and across their deaths."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import leases
from tests.support.api import unique
from tests.support.leases import LEASES, asked, await_lease, book, change, date, moment, tie
from tests.support.process import Process
from tests.support.waiting import until

HOUR = 3600


@pytest.fixture(scope="module")
def second_engine(shared_deployment):
    log, config = shared_deployment.directory / "second-engine.log", shared_deployment.config
    engine = Process(log, "engine", "--config-file", config).start()
    try:
        engine.await_ready()
        yield engine
    finally:
        engine.kill()


@pytest.fixture
def rack(admin):
    with leases.rack(admin, *(unique("host") for _ in range(3))) as name:
        yield name


def at_once(deployment, calls):
    """The replies to these requests, each from a client of its own."""
    clients = [deployment.client() for _ in calls]
    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(lambda api, call: api.call(*call, expect=...), clients, calls))


def test_racing_requests_never_book_a_host_twice(deployment, second_engine, api, admin, rack):
    day = [date(24 * HOUR * number) for number in range(1, 10)]
    for start, middle, end in zip(day[::2], day[1::2], day[2::2], strict=False):
        earlier = [book(api, asked(rack, start, middle)) for _ in range(3)]
        bookings = [("POST", LEASES, asked(rack, middle, end))] * 3
        extensions = [("PUT", f"{LEASES}/{each['id']}", {"end_date": end}) for each in earlier]

        replies = at_once(deployment, bookings + extensions + bookings)

        assert {each.status_code for each in replies} <= {200, 201, 409}
        assert sum(each.ok for each in replies) == 3
    for host in admin.get("/reservation/v1/os-hosts/allocations"):
        edges = [each[name] for each in host["reservations"] for name in ("start_date", "end_date")]
        assert edges == sorted(edges)
    for engine in deployment.engine, second_engine:
        assert "It is created." in engine.log.read_text()


def test_growth_that_races_with_a_deletion_leaves_no_node(deployment, second_engine, api, rack):
    lease = book(api, asked(rack, max=3))
    clusters = [api.cluster(1, config=tie(lease)) for _ in range(4)]
    growths = [
        ("POST", f"clusters/{each}/actions", {"scale_out": {"count": 5}}) for each in clusters
    ]

    replies = at_once(
        deployment, [*growths[:2], ("DELETE", f"{LEASES}/{lease['id']}"), *growths[2:]]
    )

    assert all(each.ok for each in replies)
    for cluster in clusters:
        until(lambda cluster=cluster: api.state(cluster) == ("ACTIVE", 0, 0))


def test_the_other_engine_ends_a_lease_whose_hooks_never_answer(
    deployment, second_engine, api, rack, sink
):
    lease = book(api, asked(rack, max=3, before_end_action="snapshot"))
    deletion = {"version": "1.2", "hooks": sink.hook(600, default_result="ABANDON")}
    cluster = api.cluster(5, config=tie(lease), deletion=deletion)
    change(api, lease, end_date=date(300), before_end_date="now")
    await_lease(api, lease, before_end_lease="DONE")
    sink.await_messages(6)

    end = moment(change(api, lease, end_date=date(3))["end_date"])
    second_engine.kill()

    await_lease(api, lease, status="TERMINATED", degraded=False)
    assert api.state(cluster) == ("ACTIVE", 0, 0)
    deletions = api.get("actions", cluster_id=cluster, action="NODE_DELETE", status="SUCCEEDED")
    assert len(deletions) == 5 and all(each["end_time"] >= end for each in deletions)


def test_events_that_no_engine_saw_are_carried_out_at_start_up(
    deployment, second_engine, api, rack
):
    second_engine.kill()
    lease = book(api, asked(rack, max=3, before_end_action="snapshot"))
    cluster = api.cluster(2, config=tie(lease))
    node_ids = api.node_ids(cluster)
    # A late snapshot gets as long as lies between the two dates.
    end = change(api, lease, end_date=date(10), before_end_date=date(4))["end_date"]
    following = book(api, asked(rack, end, min=3, max=3))

    deployment.engine.kill()
    until(lambda: time.time() > moment(end))
    deployment.revive()

    await_lease(api, following, status="ACTIVE")
    ended = await_lease(api, lease, status="TERMINATED", before_end_lease="DONE")
    assert ended["reservations"][0]["snapshots"].keys() == {*node_ids}
    assert api.state(cluster) == ("ACTIVE", 0, 0)
