"""A ``Scene`` in the model's cloud, in which applications act while time passes."""

import sqlite3
from pathlib import Path

from tests.support.model import cloud, traffic
from tests.support.scene import Scene

LONGEST_SLEEP = 60


class Stage(Scene):
    def __init__(self, catalog):
        self.world = own = cloud.Cloud(clock=lambda: self.now)
        super().__init__(catalog, registry=traffic.Registry, doorman=traffic.Doorman)
        catalog.profiles._installed["box"] = cloud.Box
        self.world = catalog.world = own
        self.outages = []  # (start, end)
        self.look = lambda: None  # is called whenever the engine has come to rest
        self.act = lambda: float("inf")  # lets applications act, and gives their next time
        self._onlooker = sqlite3.connect(Path(catalog.conf.state_dir, "senlin-lite.db"))

    @property
    def now(self):
        return self._now

    @now.setter
    def now(self, moment):
        self._now = moment
        self.world.catch_up()

    def close(self):
        self._onlooker.close()

    @property
    def version(self):
        """Gives a number that changes whenever anything is stored."""
        return self._onlooker.execute("PRAGMA data_version").fetchone()[0]

    @property
    def is_out(self):
        return any(start <= self.now < end for start, end in self.outages)

    def uptime(self, since, until):
        lost = sum(max(0, min(end, until) - max(start, since)) for start, end in self.outages)
        return until - since - lost

    def outage(self, seconds, *, engine_runs=False):
        self.outages.append((self.now, self.now + seconds))
        super().outage(seconds, engine_runs=engine_runs)

    def new_engine(self):
        """Gives an engine that wakes only when something is due, so that an hour passes quickly."""
        engine = super().new_engine()
        scheduler = engine.loops["polling"].tick.__self__
        for claims in engine.runner.claims, engine.outbox.claims, scheduler._claims:
            claims.longest_sleep = LONGEST_SLEEP
        return engine

    def settle(self):
        """Ends at the first turn that stores nothing, which saves a third of the time."""
        for _ in range(300):
            self.engine.workers.run()
            before, due = self.version, self.tick()
            if due > self.now and self.version == before and not self.engine.workers.waiting:
                return due
        raise AssertionError("The engine does not come to rest.")

    def run_for(self, seconds):
        end = self.now + seconds
        while True:
            due = self.settle()
            self.look()
            if self.now >= end:
                return
            before = self.version
            next_act = float("inf") if self.is_out else self.act()
            if self.version == before:
                self.now = min(due, next_act, end)
