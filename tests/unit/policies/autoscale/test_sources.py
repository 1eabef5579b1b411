"""Queues and other sources that are missing, or have nothing to say yet."""

from types import SimpleNamespace

from keystoneauth1.exceptions import EndpointNotFound

from senlin_lite.db import expiry
from senlin_lite.db.queue import REMEMBER_SECONDS, Queue
from senlin_lite.model.records import new_id
from tests.support.engine.autoscale import (
    JOBS,
    LOAD,
    autoscale,
    condition,
    hold,
    queue,
    resizes,
    trouble,
)


def test_a_source_that_the_catalog_lacks_stops_no_other_metric(s, monkeypatch):
    def endpoint(_service_type):
        raise EndpointNotFound

    s.create(0)
    monkeypatch.setattr(s.catalog.clouds, "as_user", lambda *_: SimpleNamespace(endpoint=endpoint))
    s.catalog.conf.set_override("queue_backend", "zaqar", "hooks")
    try:
        autoscale(s, metrics=[LOAD | {"name": "jobs", "source": "queue", "queue": "q"}, LOAD])
        hold(s, 90, 15)
    finally:
        s.catalog.conf.clear_override("queue_backend", "hooks")

    assert resizes(s) == [(15, 9)]
    assert "jobs: " in trouble(s)


def test_a_queue_that_nobody_could_post_to_is_given_time_to_fill(s):
    s.create(1)
    s.catalog.database.write(lambda db: queue(s).post(db, new_id(), [{"body": 1, "ttl": 60}]))
    autoscale(s, metrics=[JOBS], scale_in_window=0)
    s.run_for(15)

    s.outage(3000)
    s.run_for(14)
    assert len(s.nodes) == 1
    s.run_for(15)

    assert s.nodes == []


def test_a_queue_that_has_never_existed_shrinks_nothing(s):
    s.create(3)
    s.catalog.database.write(queue(s, "job").create)
    s.catalog.database.write(Queue("another project", "jobs", s.now).create)
    autoscale(s, metrics=[JOBS])

    s.run_for(600)
    assert (len(s.nodes), condition(s)) == (3, "METRIC_UNAVAILABLE")
    assert "No queue 'jobs' exists." in trouble(s)
    # No look sees this message.
    s.catalog.database.write(lambda db: queue(s).post(db, new_id(), [{"body": 1, "ttl": 60}]))
    s.catalog.database.write(queue(s).delete)

    s.run_for(60)
    assert len(s.nodes) == 3
    s.run_for(15)
    assert (s.nodes, trouble(s)) == ([], "")


def test_a_policy_remembers_its_queue_for_longer_than_the_database_does(s):
    s.create(1)
    s.catalog.database.write(queue(s).create)
    autoscale(s, metrics=[JOBS])
    s.run_for(15)

    s.catalog.database.write(lambda db: expiry.remove_expired(db, s.now + REMEMBER_SECONDS))
    s.run_for(90)

    assert not s.catalog.database.write(queue(s).has_existed)
    assert (s.nodes, trouble(s)) == ([], "")
