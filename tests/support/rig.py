"""An engine on a real database, with a clock and workers that the test drives by hand."""

import random
from concurrent.futures import Executor

from senlin_lite import conf as configuration
from senlin_lite.db import schema
from senlin_lite.db.database import Database
from senlin_lite.db.unit import select
from senlin_lite.engine.requests import bindings, clusters, specs
from senlin_lite.engine.service import Engine
from senlin_lite.model.records import Caller, new_id
from senlin_lite.plugin.catalog import discover
from tests.support.api import spec

CALLER = Caller(user="user", project="project")


def open_catalog(directory):
    conf = configuration.load()
    configuration.embed(conf, directory)
    conf.set_override("sqlite_synchronous", False, "database")
    database = Database(conf)
    schema.upgrade(database)
    return discover(conf, database)


class Workers(Executor):
    """Calls wait here until the test lets them run."""

    def __init__(self):
        self.waiting = []

    def submit(self, call, *args):
        self.waiting.append((call, args))

    def run(self):
        while self.waiting:
            call, args = self.waiting.pop(0)
            call(*args)


class Rig:
    def __init__(self, catalog, seed=0):
        self.catalog, self.now, self._seed = catalog, 1_800_000_000.0, seed
        self.engine = self.new_engine()

    def new_engine(self):
        workers = Workers()
        engine = Engine(
            self.catalog,
            clock=self._clock,
            monotonic=self._clock,
            rng=random.Random(self._seed),
            threads=lambda _: workers,
        )
        engine.workers = workers
        return engine

    def _clock(self):
        return self.now

    def call(self, call, key=None, deadline=float("inf")):
        return self.engine.handle(call.name, CALLER, call.args, key or new_id(), deadline)

    def settle(self, engine=None):
        """Does all that is due now."""
        engine = engine or self.engine
        for _ in range(1000):
            engine.workers.run()
            moments = [engine.runner.tick(), engine.outbox.tick()]
            if not engine.workers.waiting and all(m is None or m > self.now for m in moments):
                return
        raise AssertionError("The engine does not come to rest.")

    def all(self, kind):
        with self.catalog.database.read() as db:
            return db.records(kind, select(kind))

    def get(self, kind, record_id):
        with self.catalog.database.read() as db:
            return db.get(kind, record_id)

    def spec(self, kind, name, version, **properties):
        fields = {
            "name": kind,
            "type": f"{name}-{version}",
            "spec": spec(name, version, **properties),
        }
        return self.call(specs.create(kind=kind, fields=fields))["id"]

    def cluster(self, size, profile=None, **fields):
        profile_id = self.spec("profile", "local.dummy", "1.0", **(profile or {}))
        given = {"name": "c", "profile_id": profile_id, "desired_capacity": size, "timeout": 3600}
        return self.call(clusters.create(fields=given | fields))[0]["id"]

    def attach(self, cluster_id, kind, version, **properties):
        policy_id = self.spec("policy", f"senlin.policy.{kind}", version, **properties)
        self.call(bindings.attach(cluster_id=cluster_id, policy_id=policy_id, enabled=True))
