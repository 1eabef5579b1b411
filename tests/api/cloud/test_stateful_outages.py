"""A node's volumes and addresses when a host is out of reach, or the cloud does half its work."""

import pytest

from tests.standins.nova_inventory import HOST, ZONE
from tests.standins.witness import Witness
from tests.support.api import unique
from tests.support.autoscale import conditions
from tests.support.cloud import on_stand_ins, with_cinder
from tests.support.health import FAST, HYPERVISOR, watch
from tests.support.holdings import NOTHING, PLAIN, WIRED, Story
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    settings = FAST | {"engine": {"lease_seconds": 2, "sweep_seconds": 0.2}}
    with on_stand_ins(tmp_path_factory.mktemp("outages"), settings, with_cinder) as running:
        yield running


@pytest.fixture
def begin(deployment, cloud):
    """Gives a story with 0 or 1 nodes. Nothing is ever held twice, and all can be deleted."""
    stories = []

    def begin(properties=WIRED, stateful=True, size=1):
        stories.append(s := Story(deployment, f"{unique('user')}-member", properties))
        if size:
            s.api.run(s.cluster, "scale_out")
        if stateful:
            s.api.attach(s.cluster, s.api.policy("stateful", "1.0"))
        return s

    cloud.neutron.members_choose_addresses = False
    with Witness(cloud) as witness:
        yield begin
    cloud.reset()
    for s in stories:
        if s.api.exists(f"clusters/{s.cluster}"):
            s.api.wait(s.api.delete(f"clusters/{s.cluster}", force=True))
        if s.api.get("retained"):
            s.api.wait(s.delete("/retained/1")())
            assert s.project.spare() == NOTHING
    assert not witness.shared


def cut_off(nova, s, status):
    """Its guest runs on, and Nova shows this status for its host."""
    host = s.project.servers[0][HOST]
    nova.frozen_hosts.add(host)
    nova.host_status[host] = status
    return host


def await_held(s):
    return until(lambda: conditions(s.api, s.cluster).get("STATE_HELD"))


@pytest.mark.parametrize(
    ("properties", "status"), [(WIRED, "UNKNOWN"), (PLAIN, "UNKNOWN"), (WIRED, "MAINTENANCE")]
)
def test_a_node_waits_until_its_silent_host_is_fenced(begin, nova, properties, status):
    s = begin(properties)
    before, (old,) = s.identity(), s.project.servers
    host = cut_off(nova, s, status)

    recreation = s.recreate()()

    assert host not in await_held(s), "A tenant does not learn a host's name."
    assert (s.project.servers, s.project.in_use()) == ([old], before[-1])
    nova.host_status[host] = "DOWN"
    s.api.wait(recreation)
    assert s.identity() == before
    assert s.project.servers[0][HOST] != host
    assert "STATE_HELD" not in conditions(s.api, s.cluster)


def test_the_wait_outlasts_the_service_and_ends_when_the_host_is_back(begin, deployment, nova):
    s = begin()
    before, host = s.identity(), cut_off(nova, s, "UNKNOWN")
    recreation = s.recreate()()
    await_held(s)

    deployment.engine.kill()
    deployment.revive()
    nova.faults.reset()
    until(lambda: len(nova.faults.seen("GET .*/servers")) > 3)
    assert not nova.faults.seen("DELETE")

    nova.frozen_hosts.clear()
    nova.host_status[host] = "UP"
    s.api.wait(recreation)
    assert s.identity() == before


def test_a_host_that_has_died_but_still_seems_up_is_not_trusted(begin, nova):
    """A deletion that is repeated once Nova has noticed would leave the guest running."""
    s = begin()
    before, host = s.identity(), cut_off(nova, s, "UP")
    nova.faults.reset()
    recreation = s.recreate()()
    until(lambda: nova.faults.seen("POST|DELETE"))

    nova.host_status[host] = "UNKNOWN"

    await_held(s)
    assert not nova.strays
    nova.host_status[host] = "DOWN"
    s.api.wait(recreation)
    assert s.identity() == before


def test_a_shrink_retains_nothing_that_a_guest_still_has(begin, nova):
    s = begin()
    before, host = s.identity(), cut_off(nova, s, "UNKNOWN")

    shrink = s.act("scale_in")()

    await_held(s)
    assert not (nova.strays or s.retained())
    nova.host_status[host] = "DOWN"
    s.api.wait(shrink)
    s.api.run(s.cluster, "scale_out")
    assert s.identity() == before


def test_an_ordinary_node_waits_for_its_volume_too(begin, nova):
    s = begin(stateful=False)
    had, host = s.project.in_use(), cut_off(nova, s, "UNKNOWN")

    recreation = s.recreate()()

    await_held(s)
    nova.host_status[host] = "DOWN"
    s.api.wait(recreation)
    has = s.project.in_use()
    assert (has.volumes, has.floating_ips) == (had.volumes, had.floating_ips)


@pytest.mark.parametrize("properties", [WIRED, PLAIN])
def test_a_soft_deleted_server_gives_everything_up(begin, nova, properties):
    s = begin(properties)
    before, nova.reclaims = s.identity(), True

    s.api.wait(s.recreate()())

    assert s.identity() == before


@pytest.mark.parametrize("trouble", ["no_valid_host", "spawn_fails"])
@pytest.mark.parametrize("properties", [WIRED, PLAIN])
def test_a_failed_build_costs_nothing(begin, nova, properties, trouble):
    s = begin(properties)
    before, recreate = s.identity(), s.recreate()
    setattr(nova, trouble, True)
    s.api.wait(recreate(), "FAILED")

    nova.reset()
    s.api.wait(recreate())

    assert s.identity() == before


def test_the_next_server_is_made_in_the_zone_of_the_volumes(begin, nova):
    nova.cross_az_attach = False
    s = begin()
    before, zone = s.identity(), s.project.servers[0][ZONE]

    s.api.run(s.cluster, "scale_in")
    s.api.run(s.cluster, "scale_out")

    assert s.identity() == before
    assert {s.project.servers[0][ZONE], *(v["availability_zone"] for v in s.project.volumes)} == {
        zone
    }


@pytest.mark.parametrize("stateful", [True, False])
def test_a_forced_recovery_waits_too(begin, nova, stateful):
    s = begin(stateful=stateful)
    had, (old,) = s.project.in_use(), s.project.servers
    host = cut_off(nova, s, "UNKNOWN")
    forced = {"node_force_recreate": True, "node_delete_timeout": 1}

    watch(s.api, s.cluster, HYPERVISOR, recovery=forced)

    await_held(s)
    nova.faults.reset()
    # It looks at the host four times a second, so the deletion's own timeout has passed by then.
    until(lambda: len(nova.faults.seen(f"GET .*/servers/{old['id']}")) > 8)
    assert bool(s.api.nodes(s.cluster)[0]["data"].get("superseded")) != stateful
    assert not s.api.get("actions", status="FAILED")
    assert "does not answer" in await_held(s)
    assert (s.project.servers, nova.strays) == ([old], {})
    nova.host_status[host] = "DOWN"
    until(lambda: (n := s.api.nodes(s.cluster)[0])["ready"] and n["physical_id"] != old["id"])
    has = s.project.in_use()
    assert (has.volumes, has.floating_ips) == (had.volumes, had.floating_ips)


def test_a_forced_deletion_waits_too(begin, nova):
    s = begin()
    before, host = s.identity(), cut_off(nova, s, "UNKNOWN")

    deletion = s.api.delete(f"nodes/{s.node()['id']}", force=True)

    await_held(s)
    nova.host_status[host] = "DOWN"
    s.api.wait(deletion)
    s.api.run(s.cluster, "scale_out")
    assert s.identity() == before


def test_a_volume_that_nova_failed_to_detach_is_waited_for(begin, cloud, nova):
    s = begin(PLAIN)
    before, nova.reaches_cinder = s.identity(), False
    recreation = s.recreate()()
    assert "still attached to deleted server" in await_held(s)

    (key,) = (
        k for k, e in cloud.cinder.attachments.items() if e["volume_id"] in before[-1].volumes
    )
    version = {"OpenStack-API-Version": "volume 3.27"}
    s.session.delete(f"{cloud.cinder.endpoint}/attachments/{key}", headers=version)

    s.api.wait(recreation)
    assert s.identity() == before


@pytest.mark.parametrize("kind", ["volumes", "ports", "floatingips", "servers"])
def test_a_node_that_is_deleted_as_it_is_made_leaks_nothing(begin, cloud, kind):
    s = begin(size=0)
    service = {"volumes": cloud.cinder, "servers": cloud.nova}.get(kind, cloud.neutron)
    with service.faults.hold(f"POST .*/{kind}$", carried_out=True) as arrived:
        s.act("scale_out")()
        until(arrived.copy)
        deletion = s.api.delete(f"clusters/{s.cluster}", force=True)
    s.api.wait(deletion)

    has = s.project.spare()
    ids = {*has.volumes, *(e["id"] for e in s.project.ports + s.project.floating_ips)}
    assert s.retained() == ids


@pytest.mark.parametrize("kind", ["volumes", "ports", "floatingips", "servers"])
def test_a_request_that_arrives_after_its_retry_leaves_no_twin(begin, cloud, kind):
    s = begin(size=0)
    service = {"volumes": cloud.cinder, "servers": cloud.nova}.get(kind, cloud.neutron)
    service.faults.reset()
    service.faults.fail(calls := f"POST .*/{kind}$", 504)
    with service.faults.hold(calls) as arrived:
        creation = s.act("scale_out")()
        until(arrived.copy)
        late = service.faults.seen(calls)[0].json
        s.session.post(f"{service.endpoint}/{kind}", json=late)
    s.api.wait(creation)

    assert [len(each) for each in s.project.in_use()] == [1, 1, 1]


@pytest.mark.parametrize(
    "trouble", [{"max_volumes": 0}, {"max_volumes": 1}, {"no_valid_backend": True}]
)
def test_a_volume_that_cinder_would_not_make_is_made_by_a_recovery(begin, cloud, trouble):
    s = begin(size=0)
    vars(cloud.cinder).update(trouble)
    s.api.run(s.cluster, "scale_out", ends="FAILED")

    cloud.cinder.reset()
    s.api.run(s.cluster, "recover")

    assert [len(each) for each in s.project.in_use()] == [1, 1, 1]


def test_a_recreation_that_is_given_up_keeps_what_was_added_by_hand(begin, cloud, nova):
    s = begin(PLAIN)
    s.add_by_hand()
    before, recreate = s.identity(), s.recreate()
    nova.faults.fail("DELETE", 409)
    s.api.wait(recreate(), "FAILED")
    nova.faults.fail("POST .*/servers$", 403)
    s.api.wait(recreate(), "FAILED")

    s.api.wait(recreate())

    assert s.identity() == before
    s.api.wait(s.delete()())
    s.api.wait(s.delete("/retained/1")())
    assert [len(each) for each in s.project.spare()] == [1, 0, 1]
    cloud.neutron.floating_ips.clear()
