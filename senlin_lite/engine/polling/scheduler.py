"""Hands the policies whose polls are due to workers, each under a claim."""

import logging
from collections import Counter, deque

from senlin_lite.cloud.notifications import Listener
from senlin_lite.db import locks, watches
from senlin_lite.db.unit import Unit
from senlin_lite.engine.claims import Claims
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.loop import Threads, Tick
from senlin_lite.engine.polling.round import Round, policy_of
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.health import Watch

LOG = logging.getLogger(__name__)

LONGEST_SLEEP = 60
CONTENDED_SECONDS = 0.05
# Nova sends some notifications just before it stores the server's new state.
REPORT_SECONDS = 0.5


def build(context: EngineContext, transact: Transact, threads: Threads) -> Tick:
    return PollScheduler(context, transact, threads).tick


class PollScheduler:
    def __init__(self, context: EngineContext, transact: Transact, threads: Threads) -> None:
        self._context, self._transact = context, transact
        self._catalog, self._clock = context.catalog, context.clock
        self._size: int = self._catalog.conf.health.workers
        self._workers = threads(self._size)
        self._claims = Claims(context, Watch, "due_at")
        self._listener = Listener(self._catalog.conf, self._report)
        self._projects: dict[str, str] = {}  # of the watches in hand
        self._done: deque[str] = deque()

    def tick(self) -> float:
        while self._done:
            watch_id = self._done.popleft()
            self._claims.release(watch_id)
            del self._projects[watch_id]
        self._claims.renew()
        now = self._clock()
        sweep = now + self._claims.longest_sleep
        if len(self._projects) >= self._size:
            return sweep
        with self._catalog.database.read() as db:
            first = watches.first(db, list(self._projects), self._full(self._load()))
        if not first or first.due_at > now:
            return min(sweep, first.due_at) if first else sweep
        claimed = self._catalog.database.write(lambda db: self._claim(db, now))
        for watch in claimed:
            self._claims.hold(watch.id, watch.due_at)
            self._projects[watch.id] = watch.project
            self._workers.submit(self._work, watch)
        return now if claimed else now + CONTENDED_SECONDS

    def _load(self) -> Counter[str]:
        return Counter(self._projects.values())

    def _full(self, load: Counter[str]) -> list[str]:
        return [project for project, rounds in load.items() if rounds >= self._size // 4]

    def _claim(self, db: Unit, now: float) -> list[Watch]:
        load, claimed = self._load(), []
        room = self._size - load.total()
        for watch in watches.lock_due(db, now, room, list(self._projects), self._full(load)):
            if watch.project not in self._full(load):
                load[watch.project] += 1
                watch.owner, watch.due_at = self._claims.owner, self._claims.deadline()
                claimed.append(watch)
        return claimed

    def _work(self, watch: Watch) -> None:
        check_claim = self._claims.checker(watch.id)
        this = Round(self._context, self._transact, watch, check_claim, self._listener.start)
        try:
            try:
                this.run()
            except ServiceUnavailable:
                raise
            except Exception:
                LOG.exception("A poll of cluster %s failed", watch.cluster_id)
            finally:
                self._done.append(watch.id)  # before the transaction that wakes our loop
            self._transact(this.conclude)
        except ServiceUnavailable as outage:  # the claim runs out, and the round is done again
            LOG.warning("A poll of cluster %s broke off: %s", watch.cluster_id, outage)

    def _report(self, physical_id: str) -> None:
        """Brings a node's poll forward after a notification. A late or false one is harmless."""
        with self._catalog.database.read() as db:
            concerned = [
                (watch_id, node_id)
                for watch_id, node_id in watches.over_resource(db, physical_id)
                if (found := policy_of(db, self._catalog, watch_id)) and found.plugin.listens
            ]

        def suspect(tx: Txn) -> None:
            for watch_id, node_id in concerned:
                if watch := locks.lock(tx.db, Watch, watch_id):
                    watch.suspects[node_id] = 0
                    if not watch.owner:
                        watch.due_at = min(watch.due_at, tx.now + REPORT_SECONDS)
            tx.wake("polling")

        if concerned:
            self._transact(suspect)
