"""When a cluster's endpoints count as changed."""

from senlin_lite.db import endpoints
from tests.support.world import mail


def state(s):
    with s.catalog.database.read() as db:
        head = endpoints.heads(db, [s.id])[s.id]
        return head.endpoints_serial, endpoints.load(db, head)


def test_no_transaction_changes_the_list_without_raising_its_serial(s, monkeypatch):
    s.create(3)
    s.attach("doorman")
    s.attach("deletion", "1.3", hooks=mail(timeout=2), max_draining=1)
    s.watch_health()
    states, write = [state(s)], s.catalog.database.write

    def noting(*args, **more):
        result = write(*args, **more)
        states.append(state(s))
        return result

    monkeypatch.setattr(s.catalog.database, "write", noting)
    for disturb in (
        lambda: s.roll_out(2),
        lambda: s.world.kill(s.nodes[0]),
        lambda: s.update({"config": {"node.port": 80}}),
        lambda: s.ask("cluster.operate", cluster_id=s.id, operation="stop", params={}, filters={}),
    ):
        disturb()
        s.run_for(40)

    by_serial = dict(states)
    assert len({tuple(each) for each in by_serial.values()}) > 8
    assert all(by_serial[serial] == listed for serial, listed in states)


def test_work_that_leaves_the_list_alone_makes_no_news(s):
    s.create(3)
    before = state(s)

    s.watch_health()
    s.update({"metadata": {"a": "b"}})
    s.ask("cluster.watched", cluster_id=s.id)
    s.run_for(30)

    assert state(s) == before
