"""A request is carried out once or not at all, though its call or its reply is lost."""

import pytest

from senlin_lite import rpc
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ResourceIsLocked, ServiceUnavailable
from senlin_lite.model.records import Action, Node
from tests.support.engine.rigs import scale
from tests.support.rig import CALLER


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
