"""Whose request a log line belongs to."""

import logging

from senlin_lite.engine import logs
from senlin_lite.engine.requests import scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Caller, new_id
from tests.support.rig import CALLER


def test_an_action_logs_under_the_request_that_began_it(rig, caplog):
    cluster = rig.cluster(0)
    caller = Caller(user=CALLER.user, project=CALLER.project, request_id="req-1")
    call = scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_OUT, inputs={})
    caplog.handler.addFilter(logs.add_context)

    with caplog.at_level(logging.INFO, "senlin_lite.engine.journal"):
        rig.engine.handle(call.name, caller, call.args, new_id(), rig.now + 1)
        rig.now += 7  # another engine finishes it
        rig.settle(rig.new_engine())

    lines = [record for record in caplog.records if "SCALE_OUT" in record.message]
    assert [line.context["request_id"] for line in lines] == ["req-1", "req-1"]
