"""Engines that stall at awkward moments, and replies that are lost."""

import pytest

from senlin_lite import rpc
from senlin_lite.engine.requests import lifecycle, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ResourceIsLocked, ServiceUnavailable
from senlin_lite.model.records import Action, Cluster, Message, Node
from tests.support.rig import CALLER, Rig, open_catalog


@pytest.fixture
def rig(tmp_path):
    return Rig(open_catalog(tmp_path))


def scale(cluster, kind=Kind.CLUSTER_SCALE_OUT):
    return scaling.scale(cluster_id=cluster, kind=kind, inputs={})


def drain(rig, sink, timeout):
    """The cluster of one node whose hook's message is due."""
    cluster = rig.cluster(1)
    rig.settle()
    rig.attach(cluster, "deletion", "1.2", hooks=sink.hook(timeout))
    rig.call(scale(cluster, Kind.CLUSTER_SCALE_IN))
    return cluster


class Bus:
    """Keeps a copy of the call, and may pass on neither the call nor the reply."""

    def __init__(self, rig, *, delivers, replies):
        self._rig, self._delivers, self._replies = rig, delivers, replies
        rig.now = 0  # so that no call is late
        self.client = rpc.EngineClient(rig.catalog.conf, self, rig.catalog.database)

    def send(self, payload, timeout):
        self._payload = payload
        reply = self._delivers and self.deliver()
        if not self._replies:
            raise ServiceUnavailable("No engine answered.")
        return reply

    def deliver(self):
        return rpc.answer(self._rig.engine, self._payload)


def test_a_request_whose_reply_is_lost_is_answered_from_its_receipt(rig):
    bus = Bus(rig, delivers=True, replies=False)

    action = bus.client.call(CALLER, scale(rig.cluster(0)))

    assert rig.get(Action, action).action == Kind.CLUSTER_SCALE_OUT


def test_a_request_that_got_a_503_is_not_carried_out_when_it_arrives(rig):
    bus = Bus(rig, delivers=False, replies=False)
    with pytest.raises(ServiceUnavailable, match="No engine answered"):
        bus.client.call(CALLER, scale(rig.cluster(0)))

    bus.deliver()

    assert rig.all(Node) == []


def test_a_request_that_was_refused_is_not_carried_out_when_a_copy_arrives(rig):
    bus = Bus(rig, delivers=True, replies=True)
    with pytest.raises(ResourceIsLocked):
        bus.client.call(CALLER, scale(rig.cluster(1)))
    rig.settle()

    bus.deliver()

    assert len(rig.all(Node)) == 1


def test_a_job_that_waited_past_its_lease_is_not_begun(rig):
    rig.cluster(1)
    rig.engine.runner.tick()

    rig.now += 7
    rig.engine.workers.run()
    rig.engine.runner.tick()

    assert rig.all(Node)[0].physical_id is None


def test_an_engine_that_claims_an_action_again_keeps_the_new_lease_only(rig):
    """Its request thread stalls between a commit and handing the job over to the loop."""
    cluster, runner = rig.cluster(1), rig.engine.runner
    late = runner._claimed.pop()
    rig.now += 7
    runner.tick()
    runner._claimed.append(late)
    runner.tick()

    rig.engine.workers.waiting.reverse()
    stale, args = rig.engine.workers.waiting.pop(0)
    stale(*args)
    runner.tick()
    rig.settle()

    assert isinstance(late.outcome, ServiceUnavailable)
    assert rig.get(Cluster, cluster).status == "ACTIVE"


def test_a_message_that_waited_past_its_lease_does_not_follow_its_retraction(rig, sink):
    cluster = drain(rig, sink, timeout=100)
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
    drain(rig, sink, timeout=3)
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
    drain(rig, sink, timeout=3)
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
