"""Moves actions on when their deadlines pass, and hands their effects to workers."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeVar
from weakref import WeakKeyDictionary

from senlin_lite import metrics
from senlin_lite.db import actions, locks
from senlin_lite.engine import deadlines, effects, machine
from senlin_lite.engine.backoff import Backoff
from senlin_lite.engine.claims import Claims
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.effects import Job
from senlin_lite.engine.loop import Loop
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.engine.workers import Workers
from senlin_lite.model.errors import Error, ServiceUnavailable, unexpected
from senlin_lite.model.outages import INTERRUPTED_GAP_SECONDS
from senlin_lite.model.records import Action, Node
from senlin_lite.model.status import ActionStatus

LOG = logging.getLogger(__name__)

A = TypeVar("A", Action, actions.Brief)
Scope = Sequence[Action | actions.Brief]  # actions of one cluster, or of one lone node
Work = Callable[[Txn, list[Action]], None]

BATCH = 1000  # the most actions that one tick wakes or claims
CANCELLED_SECONDS = 0.5  # how often to look whether the jobs that wait are still wanted
# How often, and how long each time, to wait for more jobs to end before recording them.
GATHER_LOOKS, GATHER_SECONDS = 10, 0.003
LAST_CALL_SECONDS = 30  # for an effect whose timeout fell in an outage
LOOK_AGAIN_SECONDS = 1  # at the least, for a call whose clock has stood still


class Runner:
    def __init__(self, context: EngineContext, transact: Transact, threads: Executor) -> None:
        self._database, self._transact = context.catalog.database, transact
        self._clock, self._monotonic = context.clock, context.monotonic
        self.claims = Claims(context, Action, "work_at")
        self.loop = Loop(self.tick, self._clock, self.claims.longest_sleep)
        # A job passes through these in turn.
        self._claimed: deque[Job] = deque()
        self.workers = Workers(
            threads, context.catalog.conf.engine.workers, self._monotonic, self._end
        )
        self._done: deque[Job] = deque()
        self._backoff = Backoff(context)
        self._looked_at = self._monotonic()
        # When to look again at each call whose time an outage has put off.
        self._reprieves: WeakKeyDictionary[Job, float] = WeakKeyDictionary()

    def tick(self) -> float | None:
        """Does all that is due, and gives the time at which something is due next."""
        self.claims.renew()
        self._drop_abandoned()
        if self._done:
            self._let_quick_jobs_end()
            self._record_done()
        self._start_claimed()
        timeouts = self._time_out_calls()
        now, paused = self._clock(), self._backoff.current()
        scopes, projects = self.workers.crowded()
        to_wake = actions.Skip(frozenset(paused))
        to_work = actions.Skip(frozenset([*paused, *scopes]), frozenset(projects))
        waking: list[actions.Brief] = []
        working: list[actions.Brief] = []
        with self._database.read() as db:
            wake_at, work_at = actions.earliest(db, to_wake, to_work)
            if not (room := self.workers.room()):
                work_at = None
            if wake_at is not None and wake_at <= now:
                waking = actions.due(db, "wake_at", now, BATCH, to_wake)
            if work_at is not None and work_at <= now:
                working = actions.due(db, "work_at", now, min(room, BATCH), to_work)
        for scope in _by_scope(waking):
            self._in_scope(scope, self._wake)
        for scope in _by_scope(working):
            if room := self._room(scope[0]):
                self._in_scope(scope[:room], self._claim)
        moments = [wake_at, work_at, *timeouts, *self._backoff.current().values()]
        return min((moment for moment in moments if moment is not None), default=None)

    def claim_offered(self, tx: Txn) -> None:
        """Claims the effects that a transaction has just reached, which saves another one."""
        while tx.offered and (offered := tx.offered[: self._room(tx.offered[0])]):
            tx.offered = []
            self._claim(tx, offered)
            machine.run(tx)
        if abandoned := tx.abandoned_calls:
            tx.abandoned_calls = set()
            tx.after_commit(self.workers.drop, abandoned)

    def _drop_abandoned(self) -> None:
        """Drops the waiting jobs whose actions were cancelled through another engine."""
        if not self.workers.backed_up:
            self._looked_at = self._monotonic()
        elif self._monotonic() >= self._looked_at + CANCELLED_SECONDS:
            self._looked_at = self._monotonic()
            with self._database.read() as db:
                abandoned = actions.with_abandoned_calls(db, self.claims.owner)
            if abandoned:
                self.workers.drop(abandoned)

    def _room(self, action: Action | actions.Brief) -> int:
        room = self.workers.room(action.project, action.cluster_id or action.target)
        return max(0, room - len(self._claimed))

    def _wake(self, tx: Txn, found: list[Action]) -> None:
        # For the others, another engine was first.
        due = [each for each in found if each.wake_at is not None and each.wake_at <= tx.now]
        late = {each.id: tx.now - (each.wake_at or 0) for each in due}
        later = deadlines.put_off(tx, due)
        for action in (each for each in due if each.id not in later):
            tx.after_commit(metrics.LATENESS.observe, late[action.id])
            if action.work_at is None or action.state.call_abandoned:
                machine.resume(tx, action)
            elif tx.outages.last_end >= tx.now - late[action.id] and not action.state.deadline:
                # Its time ran out in an outage. ``effects.prepare`` takes this for the time left.
                action.wake_at = max(action.work_at, tx.now) + LAST_CALL_SECONDS
            elif not action.state.deadline and (left := effects.time_left(tx, action)) > 0:
                action.wake_at = max(action.work_at, tx.now) + left  # an outage lay in its pause
            else:
                effects.time_out(tx, action)

    def _claim(self, tx: Txn, found: list[Action]) -> None:
        jobs, until = [], self.claims.deadline()
        for action in found:
            if action.work_at is None or action.work_at > tx.now:
                continue
            if self.workers.has(action.id):  # we stalled, but our worker is still at it
                action.work_at = tx.now + self.claims.seconds / 4
                continue
            action.owner = None  # if it had one, that engine's claim has run out
            if action.state.call_abandoned:
                machine.forget_call(tx, action)
                continue
            action.claims += 1
            try:
                jobs.append(
                    effects.prepare(tx, action, self.claims.checker(action.id, action.claims))
                )
            except Error as error:
                effects.give_up(tx, action, str(error))
                continue
            action.move_to(ActionStatus.RUNNING)
            action.owner, action.work_at, action.wake_at = self.claims.owner, until, None
        tx.after_commit(self._claimed.extend, jobs)

    def _start_claimed(self) -> None:
        jobs = [self._claimed.popleft() for _ in range(len(self._claimed))]
        for job in jobs:
            self.claims.hold(job.action.id, job.action.work_at or 0, job.action.claims)
        self.workers.add(jobs)

    def _time_out_calls(self) -> list[float]:
        """Times out the calls that have run too long, and gives the time when each other will.

        A call's clock runs only while a worker has it, so only this engine knows when it is up.
        """
        now = self._monotonic()
        running = [job for job in self.workers.running() if not job.timed_out]
        overdue = {job.action.id: job for job in running if self._time_up(job) <= now}

        def time_out(tx: Txn, found: list[Action]) -> None:
            for action in found:
                job = overdue[action.id]
                if not self._is_ours(action, job) or action.state.call_abandoned:
                    continue
                left = job.time_left - self._uptime_of(tx, job)
                if left > 0.01 and not action.state.deadline:
                    self._reprieves[job] = now + max(left, LOOK_AGAIN_SECONDS)
                else:
                    effects.time_out(tx, action)

        for scope in _by_scope([job.action for job in overdue.values()]):
            if self._in_scope(scope, time_out):
                for job in (overdue[action.id] for action in scope):
                    job.timed_out = self._time_up(job) <= now
        left = (self._time_up(job) - now for job in running)
        return [self._clock() + seconds for seconds in left if seconds > 0]

    def _time_up(self, job: Job) -> float:
        return self._reprieves.get(job, job.began + job.time_left)

    def _uptime_of(self, tx: Txn, job: Job) -> float:
        """Gives the seconds since a call began, without those of outages."""
        return tx.outages.uptime(tx.now - (self._monotonic() - job.began), tx.now)

    def _end(self, job: Job) -> None:
        self._done.append(job)
        self.loop.wake()

    def _is_ours(self, action: Action, job: Job) -> bool:
        return action.owner == self.claims.owner and action.claims == job.action.claims

    def _let_quick_jobs_end(self) -> None:
        """Waits a moment while jobs keep ending, so that one transaction records them all."""
        for _ in range(GATHER_LOOKS):
            if not self.workers.backed_up or (ended := len(self._done)) >= BATCH:
                return
            time.sleep(GATHER_SECONDS)
            if len(self._done) == ended:
                return

    def _record_done(self) -> None:
        done = [self._done.popleft() for _ in range(len(self._done))]
        jobs = {(job.action.id, job.action.claims): job for job in done}

        def record(tx: Txn, found: list[Action]) -> None:
            for action in found:
                if (job := jobs.get((action.id, action.claims))) and self._is_ours(action, job):
                    if job.took > INTERRUPTED_GAP_SECONDS:
                        job.took = min(job.took, self._uptime_of(tx, job))
                    effects.record(tx, action, job)

        try:
            for scope in _by_scope([job.action for job in done]):
                if self._in_scope(scope, record):
                    for action in scope:
                        del jobs[action.id, action.claims]
                        self.claims.release(action.id, action.claims)
        finally:
            self._done.extend(jobs.values())

    def _in_scope(self, scope: Scope, work: Work) -> bool:
        """Does the work on actions of one cluster, and tells whether that went through."""
        self.claims.renew()
        key = scope[0].cluster_id or scope[0].target
        committed = self._backoff.attempt(key, lambda: self._isolating_crashes(scope, work))
        self._start_claimed()
        return committed

    def _isolating_crashes(self, scope: Scope, work: Work, first_try: bool = True) -> None:
        """Does the work in one transaction. If that crashes, it finds the action to blame.

        The machine undoes a step that fails. This is for a crash anywhere else, such as a record
        that the database refuses. Only the action that causes it fails, and the others go on.
        """
        try:
            self._locked(scope, work)
        except ServiceUnavailable:
            raise
        except Exception as bug:
            if len(scope) > 1:
                self._isolating_crashes(scope[: len(scope) // 2], work)
                self._isolating_crashes(scope[len(scope) // 2 :], work)
            elif first_try:
                self._isolating_crashes(scope, work, first_try=False)
            else:
                LOG.exception("Action %s failed", scope[0].id)
                reason = unexpected(bug)
                self._locked(scope, lambda tx, found: self._fail(tx, found, reason))

    def _fail(self, tx: Txn, found: list[Action], reason: str) -> None:
        for action in (each for each in found if not each.ended):
            if action.owner == self.claims.owner and not self.workers.has(action.id):
                action.owner = None  # its report is what could not be recorded
                del action.state.call_abandoned
            machine.fail(tx, action, reason)

    def _locked(self, scope: Scope, work: Work) -> None:
        def locked(tx: Txn) -> None:
            tx.lock_scope(scope[0].cluster_id, scope[0].target, catch_up=False)
            found = locks.lock_many(tx.db, Action, [each.id for each in scope]).values()
            tx.db.get_many(Node, [action.target for action in found if action.on_node])
            work(tx, sorted(found, key=lambda action: action.created_at))

        self._transact(locked, tries=1)


def _by_scope(found: Iterable[A]) -> Iterable[list[A]]:
    grouped = defaultdict(list)
    for action in found:
        grouped[action.cluster_id or action.target].append(action)
    return grouped.values()
