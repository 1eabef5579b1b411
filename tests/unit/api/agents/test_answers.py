"""The order in which a crowd's answers to hooks reach the engine."""

import threading
import time

from senlin_lite import rpc
from senlin_lite.api.agents import answers
from senlin_lite.api.agents.unread import Unread
from senlin_lite.model.records import Caller
from tests.support.rig import open_catalog
from tests.support.scene import Scene
from tests.support.waiting import until
from tests.support.world import mail


def test_the_hook_that_would_time_out_first_is_answered_first(tmp_path, monkeypatch):
    monkeypatch.setattr(answers, "BATCH", 1)
    s = Scene(open_catalog(tmp_path))
    s.now = time.time()  # the API sets its calls' deadlines by the real clock
    s.create(4)
    s.attach("deletion", version="1.3", hooks=mail(timeout=600, max_timeout=3600))
    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_SCALE_IN", inputs={"count": 4})
    drains = s.actions("NODE_DELETE")
    for each, seconds in zip(drains, [900, 800, 600, 700], strict=True):
        s.ask("hook.heartbeat", cluster_id=s.id, token=each.id, timeout=seconds)
    engine_is_free, order = threading.Event(), []

    class BusyEngine(rpc.InProcess):
        def send(self, payload, timeout):
            order.extend(at for at, each in enumerate(drains) if each.id in payload)
            assert engine_is_free.wait(30)
            return super().send(payload, timeout)

    conf, database = s.catalog.conf, s.catalog.database
    engine = rpc.EngineClient(conf, BusyEngine(s.engine), database)
    queue = answers.Answers(conf, database, engine, Unread())

    def complete(token, key):
        caller = Caller(user="", project="")
        return queue.take(answers.Answer(token, key, {"result": "CONTINUE"}, caller))

    replies = [complete(drains[0].id, drains[0].hook["key"])]
    until(lambda: order)
    replies += [complete(each.id, each.hook["key"]) for each in drains[1:]]
    assert complete("unknown", "key").exception(30)  # so all before it have been sorted
    engine_is_free.set()

    assert {each.result(30).body["lifecycle_hook"]["result"] for each in replies} == {"CONTINUE"}
    assert order == [0, 2, 3, 1]
