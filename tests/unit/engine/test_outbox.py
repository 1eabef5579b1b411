"""Messages whose targets fail, or whose engine stalls."""

import pytest

from senlin_lite.engine.requests import lifecycle, nodes, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Event, Message, Node
from tests.support.engine.clocks import drain
from tests.support.engine.rigs import child_of, ready, scale
from tests.support.engine.scenes import drains
from tests.support.scene import START
from tests.support.sink import Sink
from tests.support.world import mail


def draining_cluster(rig, sink, timeout):
    """The cluster of one node whose hook's message is due."""
    cluster = rig.cluster(1)
    rig.settle()
    rig.attach(cluster, "deletion", "1.2", hooks=sink.hook(timeout))
    rig.call(scale(cluster, Kind.CLUSTER_SCALE_IN))
    return cluster


def work_without_sending(rig):
    for _ in range(3):
        rig.engine.workers.run()
        rig.engine.runner.tick()


def test_retries_back_off_from_half_a_second_to_thirty_and_stop_at_the_deadline(rig, sink):
    sink.status = 500
    cluster = rig.cluster(1)
    rig.settle()
    rig.attach(cluster, "deletion", "1.1", hooks=sink.hook(timeout=100))
    rig.call(scale(cluster, Kind.CLUSTER_SCALE_IN))
    began, tried = rig.now, []

    while due_at := rig.all(Message)[0].due_at:
        rig.now = due_at
        rig.settle()
        tried.append(rig.now - began)

    assert tried == [0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5, 61.5, 91.5, 99.5, 100]
    assert len(sink.calls) == len(tried)


def test_a_message_does_not_expire_in_an_outage(s):
    drain(s)
    s.settle()
    s.world.dead_targets.add("home")
    s.answer(s.waiting[0], "ABANDON")
    s.settle()

    s.outage(1000)
    s.settle()
    s.world.dead_targets.clear()
    s.run_for(30)

    assert s.world.inbox[-1][2]["lifecycle_transition_type"] == "termination_cancelled"


def test_a_message_that_waited_past_its_lease_does_not_follow_its_retraction(rig, sink):
    cluster = draining_cluster(rig, sink, timeout=100)
    rig.engine.outbox.tick()
    rig.now += 7
    stalled, rig.engine = rig.engine, rig.new_engine()
    token = rig.all(Message)[0].action_id
    rig.call(lifecycle.complete(cluster_id=cluster, token=token, result="ABANDON", strict=True))
    for _ in range(2):
        rig.settle()
        rig.now += 1

    rig.settle(stalled)

    kinds = [message["lifecycle_transition_type"] for message in sink.messages]
    assert kinds == ["termination", "termination_cancelled"]


@pytest.mark.parametrize("recorded", [False, True])
def test_a_target_that_came_back_during_a_stall_gets_its_message(rig, sink, recorded):
    draining_cluster(rig, sink, timeout=3)
    sink.status = 503
    rig.engine.outbox.tick()
    rig.engine.workers.run()
    if recorded:
        rig.engine.outbox.tick()

    sink.status = 204
    for seconds in 5, 1:
        rig.now += seconds
        rig.settle()

    assert len(sink.messages) == 1


def test_a_message_that_is_first_tried_after_its_deadline_is_tried_again(rig, sink):
    draining_cluster(rig, sink, timeout=3)
    rig.now, sink.status = rig.now + 5, 503
    rig.settle()

    rig.now, sink.status = rig.now + 1, 204
    rig.settle()

    assert len(sink.messages) == 1


def test_one_failed_try_after_their_deadline_does_for_all_messages_of_a_target(rig, sink):
    cluster, sink.status = rig.cluster(5), 503
    rig.settle()
    rig.attach(cluster, "deletion", "1.1", hooks=sink.hook(3))
    rig.call(scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_IN, inputs={"count": 5}))
    rig.settle()

    rig.now += 4
    rig.settle()

    assert [message.state for message in rig.all(Message)] == ["FAILED"] * 5
    assert len(sink.calls) == 5 + 1


def test_a_delivery_may_fail_after_its_launching_node_is_gone(rig):
    cluster = ready(rig, 0)
    with Sink() as sink:
        sink.status = 500
        rig.attach(cluster, "launch", "1.0", hooks=sink.hook())
        parent = rig.call(scale(cluster, Kind.CLUSTER_SCALE_OUT))
        work_without_sending(rig)
        rig.call(nodes.delete(node_id=child_of(rig, parent).target, force=True))
        work_without_sending(rig)
        assert not rig.all(Node)

        rig.settle()

    assert ["500" in message.last_error for message in rig.all(Message)] == [True]
    assert [event.otype for event in rig.all(Event) if event.level == "WARN"] == ["NODE"]


def test_a_message_does_not_wait_behind_one_for_a_dead_target(s):
    s.create(1)
    s.world.dead_targets.add("old")
    drains(s, "1.2", mail("old", timeout=3600))
    removal = s.scale(-1)
    s.settle()
    s.cancel(removal)
    s.settle()
    s.detach("deletion")
    drains(s, "1.2", mail("new"))

    s.scale(-1)
    s.settle()

    assert [(at, to) for at, to, _ in s.world.inbox] == [(START, "new")]


def test_a_short_hook_does_not_wait_out_the_backoff_of_an_earlier_message(s):
    s.create(1)
    s.world.dead_targets.add("home")
    drains(s, "1.2", mail(timeout=3600))
    removal, (node,) = s.scale(-1), s.nodes
    s.run_for(62)  # the next try is now half a minute away
    s.cancel(removal)
    s.settle()
    s.detach("deletion")
    drains(s, "1.2", mail(timeout=10))
    s.world.dead_targets.clear()

    s.scale(-1)
    s.run_for(2)

    assert s.world.told(node.id) == ["termination", "termination_cancelled", "termination"]
