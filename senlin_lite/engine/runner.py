"""Moves actions on when their deadlines pass, and hands their effects to workers."""

import logging
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

from senlin_lite import metrics
from senlin_lite.db import actions, locks
from senlin_lite.db.database import Contended
from senlin_lite.engine import effects, logs, machine
from senlin_lite.engine.effects import Job
from senlin_lite.engine.lease import Lease
from senlin_lite.engine.loop import Loop
from senlin_lite.engine.txn import Surroundings, Transact, Txn
from senlin_lite.model.errors import Error, ServiceUnavailable
from senlin_lite.model.records import Action, Node
from senlin_lite.model.status import ActionStatus

LOG = logging.getLogger(__name__)
T = TypeVar("T")

# The most actions in one transaction, and the most effects that one engine holds.
BATCH = 1000
# How long a cluster is left alone after it was locked by others, or after a step of it crashed.
CONTENDED_SECONDS, CRASHED_SECONDS = 0.5, 5.0


class Runner:
    def __init__(self, surroundings: Surroundings, transact: Transact, workers: Executor) -> None:
        self._database, self._clock = surroundings.catalog.database, surroundings.clock
        self._transact, self._workers = transact, workers
        self.lease = Lease(surroundings, actions.renew)
        self.loop = Loop(self.tick, self._clock, self.lease.longest_sleep)
        self.claiming = True
        # A job passes through these in turn.
        self._claimed: deque[Job] = deque()
        self._running: set[str] = set()
        self._done: deque[Job] = deque()
        self._avoid_until: dict[str, float] = {}

    def tick(self) -> float | None:
        self.lease.renew()
        if self._done:
            self._record_done()
        self._start_claimed()
        now = self._clock()
        self._avoid_until = {scope: end for scope, end in self._avoid_until.items() if end > now}
        room = self._room()
        with self._database.read() as db:
            earliest = actions.earliest(db, self._avoid_until)
            if room <= 0:
                earliest["work_at"] = None
            limits: dict[actions.Timer, int] = {"wake_at": BATCH, "work_at": room}
            due = {
                timer: actions.due(db, timer, now, limit, self._avoid_until)
                for timer, limit in limits.items()
                if (moment := earliest[timer]) is not None and moment <= now
            }
        for scope in _by_scope(due.get("wake_at", ())):
            self._in_scope(scope, self._wake)
        for scope in _by_scope(due.get("work_at", ())):
            self._in_scope(scope, self._claim)
        self._start_claimed()
        moments = [*earliest.values(), *self._avoid_until.values()]
        return min((moment for moment in moments if moment is not None), default=None)

    def claim_offered(self, tx: Txn) -> None:
        """Takes the effects that a transaction has just reached, which saves another one."""
        while offered := tx.offered[: max(0, self._room())]:
            tx.offered = []
            self._claim(tx, offered)
            machine.run(tx)

    def _room(self) -> int:
        return BATCH - len(self._running) - len(self._claimed) if self.claiming else 0

    def _wake(self, tx: Txn, found: list[Action]) -> None:
        for action in found:
            if action.wake_at is None or action.wake_at > tx.now:
                continue  # another engine was first
            tx.after_commit(metrics.LATENESS.observe, tx.now - action.wake_at)
            if action.work_at is None:
                machine.resume(tx, action)
            else:
                effects.time_out(tx, action)

    def _claim(self, tx: Txn, found: list[Action]) -> None:
        jobs, until = [], self._clock() + self.lease.seconds
        for action in found:
            if action.work_at is None or action.work_at > tx.now:
                continue
            if action.id in self._running:  # we stalled, but our worker is still at it
                action.work_at = tx.now + self.lease.seconds / 4
                continue
            action.owner = None  # if it had one, that engine's lease has run out
            if action.memo.pop("abandoned", False):
                machine.resume(tx, action)
                continue
            try:
                jobs.append(effects.prepare(tx, action, self.lease.checker(action.id)))
            except Error as error:
                effects.give_up(tx, action, str(error))
                continue
            action.move_to(ActionStatus.RUNNING)
            action.owner, action.work_at = self.lease.owner, until
            action.claims += 1
        tx.after_commit(self._claimed.extend, jobs)

    def _start_claimed(self) -> None:
        while self._claimed:
            job = self._claimed.popleft()
            self.lease.hold(job.action.id, (job.action.work_at or 0) - self.lease.seconds)
            if self.claiming:  # else the engine is stopping, and hands it back
                self._running.add(job.action.id)
                self._workers.submit(self._work, job)

    def _work(self, job: Job) -> None:
        with logs.about(job.action):
            job.run()
        self._running.discard(job.action.id)
        self._done.append(job)
        self.loop.wake()

    def _record_done(self) -> None:
        jobs = {
            job.action.id: job for job in [self._done.popleft() for _ in range(len(self._done))]
        }

        def record(tx: Txn, found: list[Action]) -> bool:
            for action in found:
                job = jobs[action.id]
                if (action.owner, action.claims) == (self.lease.owner, job.action.claims):
                    effects.record(tx, action, job)
            return True

        try:
            for scope in _by_scope([job.action for job in jobs.values()]):
                if self._in_scope(scope, record):
                    for action in scope:
                        self.lease.release(jobs.pop(action.id).action.id)
        finally:
            self._done.extend(jobs.values())

    def _in_scope(
        self, scope: Sequence[Action | actions.Brief], work: Callable[[Txn, list[Action]], T]
    ) -> T | None:
        """One transaction on actions of one cluster. Trouble there holds up no other cluster."""
        first = scope[0]
        key = first.cluster_id or first.target

        def locked(tx: Txn) -> T:
            tx.lock_scope(first.cluster_id, first.target)
            found = locks.lock_many(tx.db, Action, [each.id for each in scope]).values()
            tx.db.get_many(Node, [action.target for action in found if action.on_node])
            return work(tx, sorted(found, key=lambda action: action.created_at))

        if self._avoid_until.get(key, 0) > self._clock():
            return None
        self.lease.renew()
        try:
            return self._transact(locked, tries=1)
        except Contended:
            self._avoid_until[key] = self._clock() + CONTENDED_SECONDS
        except ServiceUnavailable:
            raise
        except Exception:
            LOG.exception("A step of %s failed and will be tried again", key)
            self._avoid_until[key] = self._clock() + CRASHED_SECONDS
        return None


def _by_scope(found: Iterable[Action | actions.Brief]) -> Iterable[list[Action | actions.Brief]]:
    grouped = defaultdict(list)
    for action in found:
        grouped[action.cluster_id or action.target].append(action)
    return grouped.values()
