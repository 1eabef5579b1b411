"""Transactions on two Galera nodes, interleaved by hand."""

import dataclasses
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
import sqlalchemy as sa
from oslo_db.exception import DBDuplicateEntry, DBReferenceError

from senlin_lite.db import expiry, locks, receipts
from senlin_lite.db.database import Contended
from senlin_lite.db.queue import Queue
from senlin_lite.db.tables.core import latches, outbox
from senlin_lite.engine.observer import Observer
from senlin_lite.engine.registry import REQUESTS, STEPS
from senlin_lite.engine.requests import hosts, leases, scaling, specs
from senlin_lite.engine.runner import BATCH
from senlin_lite.engine.txn import EngineContext, Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ResourceInUse
from senlin_lite.model.leases.allocation import NotEnoughHostsAvailable
from senlin_lite.model.leases.records import Lease
from senlin_lite.model.records import Action, Cluster, Message, Node, Policy, Profile, new_id
from tests.support.rig import CALLER
from tests.support.waiting import until


@pytest.fixture
def databases(rigs):
    return [rig.catalog.database for rig in rigs]


def overtaken(database, work, rival):
    """Runs ``rival`` between the first try of ``work`` and its commit. Gives each try's result."""
    results = []

    def paused(db):
        results.append(work(db))
        db.flush()
        if len(results) == 1:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(rival).result()

    database.write(paused)
    return results


def request(rig, call):
    """Gives the request as work for ``overtaken``."""
    context = EngineContext(
        rig.catalog,
        lambda: rig.now,
        time.monotonic,
        random.Random(0),
        STEPS,
        REQUESTS,
        Observer(),
        BATCH,
    )
    return lambda db: REQUESTS[call.name](Txn(db, context), CALLER, **call.args)


def count_and_add(lock):
    """Gives work that counts and adds rows under the lock, but leaves the locked row as it is."""
    prefix = new_id()

    def work(db):
        lock(db)
        count = sa.select(sa.func.count()).where(latches.c.name.startswith(prefix))
        seen = db.execute(count).scalar()
        db.execute(latches.insert(), {"name": prefix + new_id()})
        return seen

    return work


@pytest.mark.parametrize("kind", [Cluster, Node, Action, Profile, Policy])
def test_a_lock_holds_on_both_nodes_and_leaves_its_row_as_it_was(rigs, databases, kind):
    rigs[0].attach(rigs[0].cluster(0), "deletion", "1.1")
    rigs[0].cluster(1)
    record = rigs[0].all(kind)[0]
    work = count_and_add(lambda db: locks.lock(db, kind, record.id))

    assert overtaken(databases[0], work, lambda: databases[1].write(work)) == [0, 1]
    assert rigs[1].get(kind, record.id) == record


def test_a_latch_holds_on_both_nodes_when_it_is_new_and_when_it_is_old(databases):
    project = new_id()
    work = count_and_add(lambda db: locks.latch_project(db, project))

    assert overtaken(databases[0], work, lambda: databases[1].write(work)) == [0, 1]
    assert overtaken(databases[1], work, lambda: databases[0].write(work)) == [2, 3]


def test_reads_and_transactions_wait_for_a_node_that_lags(nodes, rigs, databases):
    def write_then_read(db):
        locks.latch_project(db, new_id())
        return db.get(Cluster, cluster)

    with ThreadPoolExecutor() as pool, nodes[1].lagging():
        cluster = rigs[0].cluster(0)
        looks = [
            pool.submit(rigs[1].get, Cluster, cluster),
            pool.submit(databases[1].write, write_then_read),
        ]
        time.sleep(0.5)

    assert [look.result().id for look in looks] == [cluster, cluster]


def test_a_request_that_is_revoked_on_the_other_node_never_commits(rigs, databases):
    key, cluster, revoked = new_id(), rigs[0].cluster(0), []

    def carry_out(db):
        locks.lock(db, Cluster, cluster).name = "changed"
        receipts.put(db, key, "done", 0)

    with pytest.raises(DBDuplicateEntry):
        overtaken(
            databases[0], carry_out, lambda: revoked.append(receipts.revoke(databases[1], key, 0))
        )

    assert revoked == [[]]
    assert rigs[1].get(Cluster, cluster).name == "c"


def test_a_request_that_reaches_both_engines_takes_effect_once(rigs):
    cluster = rigs[0].cluster(0)
    for size in range(1, 6):
        call, key = (
            scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_OUT, inputs={}),
            new_id(),
        )
        with ThreadPoolExecutor() as pool:
            first, second = pool.map(lambda rig, c=call, k=key: rig.call(c, k), rigs)
        for rig in rigs:
            rig.settle()

        assert first == second == receipts.revoke(rigs[1].catalog.database, key, 0)[0]
        assert rigs[1].get(Cluster, cluster).desired_capacity == size


@pytest.mark.parametrize("deletion_is_first", [True, False])
def test_a_profile_is_either_deleted_or_used(rigs, databases, deletion_is_first):
    model = rigs[0].get(Cluster, rigs[0].cluster(0))
    profile = rigs[0].spec("profile", "local.dummy", "1.0")
    cluster = dataclasses.replace(model, id=new_id(), profile_id=profile)
    delete = request(rigs[0], specs.delete(kind="profile", record_id=profile))

    def use(db):
        db.add(cluster)

    winner, loser = (delete, use) if deletion_is_first else (use, delete)
    with pytest.raises(DBReferenceError if deletion_is_first else ResourceInUse):
        overtaken(databases[0], loser, lambda: databases[1].write(winner))

    for rig in rigs:
        assert bool(rig.get(Profile, profile)) == bool(rig.get(Cluster, cluster.id))


def test_a_host_is_leased_once(rigs, databases):
    figures = {"vcpus": 1, "memory_mb": 1, "local_gb": 1}
    rigs[0].call(hosts.create(fields={"hypervisor_hostname": "h"} | figures, extras={}))
    wanted = {"min": 1, "max": 1, "hypervisor_properties": "", "resource_properties": ""}
    dates = {"start_date": "2040-01-01 00:00", "end_date": "2040-01-02 00:00"}
    call = leases.create(fields={"name": "lease", "reservations": [wanted]} | dates)

    with pytest.raises(NotEnoughHostsAvailable):
        overtaken(databases[0], request(rigs[0], call), lambda: rigs[1].call(call))

    assert len(rigs[0].all(Lease)) == 1


def test_a_reader_that_pages_by_marker_misses_no_message(databases):
    queue, seen = Queue("project", new_id(), time.time()), []

    def post(body):
        return lambda db: queue.post(db, "client", [{"body": body, "ttl": 60}])

    def read():
        with databases[1].read() as db:
            after = seen[-1].id if seen else 0
            seen.extend(queue.browse(db, after=after, limit=9, claimed_too=True, not_from=None))

    def overtake():
        for _ in range(3):
            databases[1].write(post("quick"))
        read()

    databases[0].write(post("first"))
    overtaken(databases[0], post("slow"), overtake)
    read()

    assert [row.body for row in seen] == ["first", "quick", "quick", "quick", "slow"]


def test_the_outbox_numbers_a_subjects_messages_in_order_whichever_node_takes_them(databases):
    subject, ids = new_id(), []
    fields = {"type": "t", "params": {}, "body": {}, "lane": "l", "project": "p", "user": "u"}

    def send(count, db):
        locks.latch(db, subject)
        for _ in range(count):
            ids.append(new_id())
            db.append(
                Message(id=ids[-1], subject=subject, ttl=1, expires_at=0, due_at=None, **fields)
            )

    for number, count in enumerate([50, 1, 1, 50, 2, 1, 1]):
        databases[number % 2].write(partial(send, count))

    with databases[0].read() as db:
        in_order = sa.select(outbox.c.id).filter_by(subject=subject).order_by(outbox.c.sequence)
        assert db.execute(in_order).scalars().all() == ids


def tickets(database):
    with database.read() as db:
        return db.execute(sa.select(latches).where(latches.c.name.startswith("ticket:"))).all()


def test_short_transactions_on_one_node_do_not_starve_a_long_one_on_the_other(rigs, databases):
    cluster, stop, counts = rigs[0].cluster(0), threading.Event(), []

    def count(seconds, db):
        locks.lock(db, Cluster, cluster).timeout += 1
        time.sleep(seconds)

    def hurry():
        while not stop.is_set():
            counts.append(databases[1].write(partial(count, 0)))

    with ThreadPoolExecutor() as pool:
        stream = [pool.submit(hurry) for _ in range(4)]
        try:
            until(lambda: len(counts) > 10)
            for _ in range(3):
                counts.append(databases[0].write(partial(count, 0.4), tries=2))
        finally:
            stop.set()

    assert not any(each.exception() for each in stream)
    assert rigs[0].get(Cluster, cluster).timeout == 3600 + len(counts)
    assert tickets(databases[0]) == []


def test_the_ticket_of_a_dead_process_holds_others_up_until_it_expires(rigs, databases):
    cluster, now = rigs[0].cluster(0), time.time()
    left = [{"name": f"ticket:{now - age:018.6f}-0 clusters:{cluster}"} for age in (3, 600)]
    databases[1].write(lambda db: db.execute(latches.insert(), left))

    with pytest.raises(Contended):
        databases[0].write(lambda db: locks.lock(db, Cluster, cluster), tries=1)
    assert databases[0].write(lambda db: locks.lock(db, Cluster, cluster))

    databases[0].write(lambda db: expiry.remove_expired(db, 0))
    assert tickets(databases[1]) == [(left[0]["name"],)]
    databases[1].write(lambda db: db.execute(latches.delete().filter_by(**left[0])))
