"""A database that hangs, and rows that a frozen engine keeps locked."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from senlin_lite import conf as configuration
from senlin_lite.db import locks, schema
from senlin_lite.db.database import Database
from senlin_lite.engine.requests import scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action, Cluster
from senlin_lite.plugin.catalog import discover
from tests.support import stack
from tests.support.api import error, spec
from tests.support.rig import Rig
from tests.support.sink import Sink
from tests.support.waiting import until


def new_profile(name):
    return {"profile": {"name": name, "spec": spec("local.dummy")}}


def test_a_database_that_hangs_gives_a_503(api, deployment):
    api.profile()
    calls = [("GET", "clusters"), ("GET", "/healthcheck"), ("POST", "profiles", new_profile("p"))]

    with deployment.links["database"].silent(), ThreadPoolExecutor() as pool:
        replies = list(pool.map(lambda call: api.at("latest").call(*call, expect=503), calls))

    assert {error(reply)[0] for reply in replies} == {"ServiceUnavailable"}
    until(lambda: api.call("POST", "profiles", new_profile("p"), expect=...).ok)


@pytest.fixture
def rig(request, tmp_path):
    with stack.database(request.config.getoption("--stack").partition("-")[0]) as url:
        conf = configuration.load()
        conf.set_override("connection", url.render_as_string(hide_password=False), "database")
        configuration.embed(conf, tmp_path)
        with contextlib.closing(Database(conf)) as database:
            schema.upgrade(database)
            yield Rig(discover(conf, database))


def while_locked(rig, kind, record_id, work):
    rig.catalog.database.write(lambda db: (locks.lock(db, kind, record_id), work()), tries=1)


def test_one_locked_action_does_not_cost_an_engine_its_other_leases(rig):
    rig.cluster(2)
    rig.engine.runner.tick()
    locked, other = [action for action in rig.all(Action) if action.owner]

    rig.now += 2
    while_locked(rig, Action, locked.id, rig.engine.runner.tick)

    assert rig.get(Action, other.id).work_at == other.work_at + 2
    assert rig.get(Action, locked.id).work_at == locked.work_at


def test_one_locked_cluster_does_not_hold_up_the_hooks_of_another(rig, sink):
    locked, other = rig.cluster(1), rig.cluster(1)
    rig.settle()
    with Sink() as broken:
        broken.status = 503
        for cluster, target in (locked, broken), (other, sink):
            rig.attach(cluster, "deletion", "1.1", hooks=target.hook())
            rig.call(scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_IN, inputs={}))
            if cluster == locked:  # its failure is yet to be recorded, which needs the lock
                rig.engine.outbox.tick()
                rig.engine.workers.run()

    while_locked(rig, Cluster, locked, rig.settle)

    assert len(sink.messages) == 1
