"""Requests that come twice or late, and an engine that stops."""

import pytest

from senlin_lite.engine.requests import scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Cluster, Node
from tests.support.engine.rigs import scale
from tests.support.rig import Rig, open_catalog


@pytest.mark.parametrize("finished", [False, True])
def test_a_request_that_comes_twice_takes_effect_once(rig, finished):
    cluster = rig.cluster(0)
    first = rig.call(scale(cluster), key="key")
    if finished:
        rig.settle()

    assert rig.call(scale(cluster), key="key") == first
    assert len(rig.all(Node)) == 1


def test_a_request_that_comes_late_does_nothing(rig):
    cluster = rig.cluster(0)

    with pytest.raises(ServiceUnavailable):
        rig.call(scale(cluster), deadline=rig.now - 1)

    assert rig.get(Cluster, cluster).desired_capacity == 0


def test_another_engine_takes_unfinished_work_at_once(tmp_path):
    rig = Rig(open_catalog(tmp_path))
    cluster = rig.cluster(3)
    rig.engine.runner.tick()

    rig.engine.stop()
    rig.settle(rig.new_engine())

    assert rig.get(Cluster, cluster).status == "ACTIVE"


def test_another_engine_sends_unsent_messages_at_once(tmp_path, sink):
    rig = Rig(open_catalog(tmp_path))
    cluster = rig.cluster(1)
    rig.settle()
    rig.attach(cluster, "deletion", "1.1", hooks=sink.hook())
    rig.call(scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_IN, inputs={}))
    rig.engine.outbox.tick()

    rig.engine.stop()
    assert sink.messages == []
    rig.settle(rig.new_engine())

    assert len(sink.messages) == 1
