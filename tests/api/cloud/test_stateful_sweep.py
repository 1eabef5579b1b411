"""No volume or address is lost, leaked or held by two servers, whichever call goes wrong."""

import pytest

from tests.standins.witness import Witness
from tests.support.cloud import on_stand_ins, with_cinder
from tests.support.holdings import NOTHING, PLAIN, WIRED, Story
from tests.support.sweep import PATIENCE, Fault, Sweep

pytestmark = [pytest.mark.standalone, pytest.mark.standins, pytest.mark.timeout(400)]


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    # Each call that is held until the kill takes a worker.
    engine = {"workers": 50, "lease_seconds": 2, "sweep_seconds": 0.2}
    settings = {"engine": engine, "cloud": {"poll_seconds": 0.1, "timeout": PATIENCE}}
    with on_stand_ins(tmp_path_factory.mktemp("sweep"), settings, with_cinder) as running:
        yield running


def born_stateful(lane):
    s = Story(lane.deployment, lane.user, WIRED)
    s.api.attach(s.cluster, s.api.policy("stateful", "1.0"))
    yield "creation", s.act("scale_out")
    first, has = s.identity(), s.project.in_use()
    assert [len(each) for each in has] == [1, 1, 1]
    ids = {*has.volumes, s.project.ports[0]["id"], has.floating_ips[0][0]}

    yield from s.rollout()
    yield from s.replacement("recreation", s.recreate())
    yield "shrink", s.act("scale_in")
    assert (s.project.spare(), s.retained()) == (has, ids)
    yield "growth", s.act("scale_out")
    assert (s.identity(), s.retained()) == (first, set())
    yield "deletion", s.delete()
    assert (s.project.spare(), s.retained()) == (has, ids)
    yield "deletion of what is retained", s.delete("/retained/1")
    assert (s.project.spare(), s.retained(), s.api.get("nodes")) == (NOTHING, set(), [])


def made_stateful(lane):
    """Nova has made its port and its volume, and would delete the port with the server."""
    s = Story(lane.deployment, lane.user, PLAIN)
    s.api.run(s.cluster, "scale_out")
    added = s.add_by_hand()
    first, policy = s.identity(), s.api.policy("stateful", "1.0", on_removal="DELETE")
    yield "attachment", s.act("policy_attach", policy_id=policy)
    assert s.identity() == first

    yield from s.rollout()
    yield "deletion with DELETE", s.delete()
    assert (s.project.spare(), s.retained()) == (added, set())


def never_stateful(lane):
    s = Story(lane.deployment, lane.user, WIRED)
    s.api.run(s.cluster, "scale_out")
    had, server = s.project.in_use(), s.node()["physical_id"]
    yield "ordinary recreation", s.recreate()
    has = s.project.in_use()
    assert (has.volumes, has.floating_ips) == (had.volumes, had.floating_ips)
    assert s.node()["physical_id"] != server
    yield "ordinary deletion", s.delete()
    assert s.project.spare() == NOTHING._replace(volumes=had.volumes)


def test_nothing_is_lost_leaked_or_shared(deployment, cloud):
    cloud.neutron.members_choose_addresses = False
    with Witness(cloud) as witness:
        sweep = Sweep(deployment, {born_stateful: 4, made_stateful: 5, never_stateful: 6}).run()

    cloud.neutron.floating_ips.clear()  # each story has checked that only the user's own are left
    assert not sweep.failures, "\n".join(sweep.failures)
    assert not witness.shared
    struck = sweep.struck(Fault.LOST_REPLY)
    assert struck == sweep.struck(Fault.KILL_BEFORE) == sweep.struck(Fault.KILL_AFTER)
    assert {call for *_, call in struck} >= {
        f"{method} /{kind}"
        for method in ("POST", "DELETE")
        for kind in ("servers", "ports", "floatingips", "volumes")
    }
