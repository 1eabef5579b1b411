"""Moves actions on when their deadlines pass, and hands their effects to workers."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeVar

from senlin_lite import metrics
from senlin_lite.db import actions, locks
from senlin_lite.engine import effects, logs, machine
from senlin_lite.engine.backoff import Backoff
from senlin_lite.engine.claims import Claims
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.effects import Job
from senlin_lite.engine.loop import Loop
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.model.errors import Error
from senlin_lite.model.records import Action, Node
from senlin_lite.model.status import ActionStatus

A = TypeVar("A", Action, actions.Brief)

# The most actions in one transaction, and the most effects that one engine holds.
BATCH = 1000


class Runner:
    def __init__(self, context: EngineContext, transact: Transact, workers: Executor) -> None:
        self._database, self._clock = context.catalog.database, context.clock
        self._transact, self._workers = transact, workers
        self.claims = Claims(context, Action, "work_at")
        self.loop = Loop(self.tick, self._clock, self.claims.longest_sleep)
        self.claiming = True
        # A job passes through these in turn.
        self._claimed: deque[Job] = deque()
        self._running: set[str] = set()
        self._done: deque[Job] = deque()
        self._backoff = Backoff(self._clock)

    def tick(self) -> float | None:
        self.claims.renew()
        if self._done:
            self._record_done()
        self._start_claimed()
        now, avoided, room = self._clock(), self._backoff.current(), self._room()
        with self._database.read() as db:
            earliest = actions.earliest(db, avoided)
            if room <= 0:
                earliest["work_at"] = None
            limits: dict[actions.Timer, int] = {"wake_at": BATCH, "work_at": room}
            due = {
                timer: actions.due(db, timer, now, limit, avoided)
                for timer, limit in limits.items()
                if (moment := earliest[timer]) is not None and moment <= now
            }
        for scope in _by_scope(due.get("wake_at", ())):
            self._in_scope(scope, self._wake)
        for scope in _by_scope(due.get("work_at", ())):
            self._in_scope(scope, self._claim)
        moments = [*earliest.values(), *self._backoff.current().values()]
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
            if action.work_at is None or action.state.call_abandoned:
                machine.resume(tx, action)
            else:
                effects.time_out(tx, action)

    def _claim(self, tx: Txn, found: list[Action]) -> None:
        jobs, until = [], self._clock() + self.claims.seconds
        for action in found:
            if action.work_at is None or action.work_at > tx.now:
                continue
            if action.id in self._running:  # we stalled, but our worker is still at it
                action.work_at = tx.now + self.claims.seconds / 4
                continue
            action.owner = None  # if it had one, that engine's lease has run out
            if action.state.call_abandoned:
                machine.forget_call(tx, action)
                continue
            action.claims += 1
            check_lease = self.claims.checker(action.id, action.claims)
            try:
                jobs.append(effects.prepare(tx, action, check_lease))
            except Error as error:
                effects.give_up(tx, action, str(error))
                continue
            action.move_to(ActionStatus.RUNNING)
            action.owner, action.work_at = self.claims.owner, until
        tx.after_commit(self._claimed.extend, jobs)

    def _start_claimed(self) -> None:
        while self._claimed:
            job = self._claimed.popleft()
            since = (job.action.work_at or 0) - self.claims.seconds
            self.claims.hold(job.action.id, since, job.action.claims)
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
        done = [self._done.popleft() for _ in range(len(self._done))]
        jobs = {(job.action.id, job.action.claims): job for job in done}

        def record(tx: Txn, found: list[Action]) -> None:
            for action in found:
                job = jobs.get((action.id, action.claims))
                if job and action.owner == self.claims.owner:
                    effects.record(tx, action, job)

        try:
            for scope in _by_scope([job.action for job in done]):
                if self._in_scope(scope, record):
                    for action in scope:
                        del jobs[action.id, action.claims]
                        self.claims.release(action.id, action.claims)
        finally:
            self._done.extend(jobs.values())

    def _in_scope(
        self, scope: Sequence[Action | actions.Brief], work: Callable[[Txn, list[Action]], None]
    ) -> bool:
        """One transaction on actions of one cluster, and whether it went through."""
        first = scope[0]

        def locked(tx: Txn) -> None:
            tx.lock_scope(first.cluster_id, first.target)
            found = locks.lock_many(tx.db, Action, [each.id for each in scope]).values()
            tx.db.get_many(Node, [action.target for action in found if action.on_node])
            work(tx, sorted(found, key=lambda action: action.created_at))

        self.claims.renew()
        key = first.cluster_id or first.target
        committed = self._backoff.attempt(key, lambda: self._transact(locked, tries=1))
        self._start_claimed()
        return committed


def _by_scope(found: Iterable[A]) -> Iterable[list[A]]:
    grouped = defaultdict(list)
    for action in found:
        grouped[action.cluster_id or action.target].append(action)
    return grouped.values()
