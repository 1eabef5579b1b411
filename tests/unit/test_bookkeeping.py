"""Heartbeats, statuses, notifications and relayed messages, on a clock that the test drives."""

from senlin_lite.engine import capacity, cluster_status
from senlin_lite.engine.requests import receivers, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Cluster, Event, Message
from senlin_lite.model.service import DOWN_AFTER_SECONDS, Service
from tests.support.rig import CALLER, Rig, open_catalog


def test_a_silent_engine_is_down_until_another_replaces_it(tmp_path):
    rig = Rig(open_catalog(tmp_path))
    for _ in range(2):
        rig.now += DOWN_AFTER_SECONDS
        rig.engine.loops["heartbeat"].tick()
    (first,) = rig.all(Service)
    assert first.is_up(rig.now + DOWN_AFTER_SECONDS)

    rig.now += DOWN_AFTER_SECONDS + 1
    assert not first.is_up(rig.now)
    rig.new_engine().loops["heartbeat"].tick()

    (second,) = rig.all(Service)
    assert second.id != first.id


def test_the_status_follows_a_capacity_that_is_raised_after_it_was_derived(tmp_path):
    rig = Rig(open_catalog(tmp_path))
    cluster = rig.cluster(3)
    rig.settle()

    def end_two_actions(tx):
        tx.lock_cluster(cluster).desired_capacity = 2
        for work in cluster_status.refresh, capacity.cover_members, cluster_status.refresh:
            tx.defer(work)

    rig.engine.transact(end_two_actions)

    assert rig.get(Cluster, cluster).status_reason.endswith("desired_capacity of 3.")


def test_notifications_are_off_by_default(tmp_path):
    rig = Rig(open_catalog(tmp_path))

    rig.cluster(0)

    assert (len(rig.all(Event)), rig.all(Message)) == (2, [])


def test_a_message_that_is_read_twice_acts_once(tmp_path):
    rig = Rig(open_catalog(tmp_path))
    cluster = rig.cluster(0)
    fields = {"name": "r", "type": "message", **CALLER.ownership}
    receiver = rig.call(receivers.create(fields=fields))["id"]
    grow = scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_OUT, inputs={})
    actions = []

    for message in "first", "first", "second":
        relay = receivers.relay(receiver_id=receiver, message_id=message, **vars(grow))
        actions.append(rig.call(relay))
        rig.settle()

    assert actions[0] == actions[1] != actions[2]
    assert rig.get(Cluster, cluster).desired_capacity == 2
