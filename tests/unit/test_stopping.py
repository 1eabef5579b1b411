"""An engine that stops hands back its leases, on a clock that does not move."""

from senlin_lite.engine.requests import scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Cluster
from tests.support.rig import Rig, open_catalog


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
