"""Messages and alarms that reach a receiver more than once."""

import pytest

from senlin_lite.engine.requests import receivers, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionConflict
from senlin_lite.model.records import Action, Cluster
from tests.support.engine.scenes import drains
from tests.support.rig import CALLER, Rig, open_catalog
from tests.support.world import mail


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


def test_an_alarm_that_repeats_takes_no_more_nodes(s):
    s.create(5)
    drains(s, "1.2", mail(), max_draining=1)
    first = s.alarm(alarm_id="idle", alarm_name="cpu-low")
    s.settle()

    for _ in range(4):
        with pytest.raises(ActionConflict, match="still under way"):
            s.alarm(alarm_id="idle")
    assert s.cluster.desired_capacity == 4
    reason = "Alarm 'cpu-low', at receiver 'shrink', asked for a scale-in, from 5 to 4 nodes."
    assert s.get(Action, first).state.reason == reason

    s.alarm(alarm_id="another")
    s.scale(-1)
    s.answer(s.waiting[0], "CONTINUE")
    s.settle()
    s.alarm(alarm_id="idle")
    assert s.cluster.desired_capacity == 1
