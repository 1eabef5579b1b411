"""Hands the policies whose polls are due to workers, each under a claim.

Polls that are due together are claimed, loaded and concluded together, since a transaction costs
several times as much as a quick poll.
"""

import contextlib
import logging
from collections import deque
from collections.abc import Iterator
from typing import TypeVar

from senlin_lite.cloud.notifications import Listener
from senlin_lite.db import locks, pulses, watches
from senlin_lite.db.unit import Unit
from senlin_lite.engine.claims import Claims
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.loop import Threads, Tick
from senlin_lite.engine.polling import lanes
from senlin_lite.engine.polling.batch import Batch, policies_of
from senlin_lite.engine.polling.round import Round, conclude
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.health import Watch
from senlin_lite.model.outages import Outages

LOG = logging.getLogger(__name__)
T = TypeVar("T")

LONGEST_SLEEP = 60
CONTENDED_SECONDS = 0.05
GATHER_SECONDS = 0.1  # for which a finished poll waits for the others of its batch
# Nova sends some notifications just before it stores the server's new state.
REPORT_SECONDS = 0.5


def build(context: EngineContext, transact: Transact, threads: Threads) -> Tick:
    return PollScheduler(context, transact, threads).tick


class PollScheduler:
    def __init__(self, context: EngineContext, transact: Transact, threads: Threads) -> None:
        self._context, self._transact = context, transact
        self._catalog, self._clock = context.catalog, context.clock
        self._size: int = self._catalog.conf.health.workers
        self._workers = threads(lanes.IN_ALL * self._size)
        self._claims = Claims(context, Watch, "due_at")
        self._listener = Listener(self._catalog.conf, self._report)
        self._in_hand: dict[str, tuple[Watch, Batch]] = {}  # only the loop's thread changes it
        self._finished: deque[Round] = deque()  # polled, but not yet concluded
        self._over: deque[str] = deque()  # the ids of the watches to let go of

    def tick(self) -> float:
        self._conclude(wake=False)
        for watch_id in _emptied(self._over):
            self._claims.release(watch_id)
            del self._in_hand[watch_id]
        self._claims.renew()
        now = self._clock()
        later = now + min(self._claims.longest_sleep, *self._pauses())
        with self._catalog.database.read() as db:
            first = watches.first_due(db, list(self._in_hand), self._rooms(self._lanes()))
        if first is None or first > now:
            return later if first is None else min(later, first)
        claimed, hearing = self._catalog.database.write(
            lambda db: (self._claim(db, now), pulses.hearing(db, now))
        )
        outages = hearing.outages(now, self._context.busy.span)
        batch = Batch(self._catalog, claimed, self._context.monotonic(), now)
        for watch in claimed:
            self._claims.hold(watch.id, watch.due_at)
            self._in_hand[watch.id] = watch, batch
            self._workers.submit(self._work, watch, batch, outages)
        return now if claimed else now + CONTENDED_SECONDS

    def _age(self, batch: Batch) -> float:
        return self._context.monotonic() - batch.began

    def _pauses(self) -> Iterator[float]:
        """Yields the seconds after which there is something to do, though no poll has ended."""
        yield CONTENDED_SECONDS if self._finished else LONGEST_SLEEP
        for batch in {batch for _, batch in self._in_hand.values()}:
            left = (limit - self._age(batch) for limit in (GATHER_SECONDS, lanes.SLOW_SECONDS))
            yield from (seconds + 0.001 for seconds in left if seconds >= 0)

    def _lanes(self) -> lanes.Lanes:
        polls = (
            (watch.project, watch.slow or self._age(batch) > lanes.SLOW_SECONDS)
            for watch, batch in self._in_hand.values()
        )
        return lanes.Lanes(self._size, polls)

    def _rooms(self, load: lanes.Lanes) -> watches.Rooms:
        return watches.Rooms(quick=load.room(False), slow=load.room(True))

    def _claim(self, db: Unit, now: float) -> list[Watch]:
        load = self._lanes()
        due = watches.lock_due(db, now, list(self._in_hand), self._rooms(load))
        claimed = [watch for watch in due if load.admit(watch.project, watch.slow)]
        deadline = self._claims.deadline()
        for watch in claimed:
            watch.owner, watch.due_at = self._claims.owner, deadline
        return claimed

    def _work(self, watch: Watch, batch: Batch, outages: Outages) -> None:
        check_claim = self._claims.checker(watch.id)
        this = Round(
            self._context, self._transact, watch, check_claim, self._listener.start, outages
        )
        try:
            this.run(batch.subject(watch.id))
        except ServiceUnavailable as outage:  # the claim runs out, and the round is done again
            LOG.warning("A poll of cluster %s broke off: %s", watch.cluster_id, outage)
            self._over.append(watch.id)
        except Exception:
            LOG.exception("A poll of cluster %s failed", watch.cluster_id)
            self._finished.append(this)
        else:
            self._finished.append(this)
        if batch.finish_one() or self._age(batch) > GATHER_SECONDS:
            self._conclude(wake=True)

    def _conclude(self, *, wake: bool) -> None:
        """Stores the results of the finished polls, and gives their watches up."""
        if not (rounds := list(_emptied(self._finished))):
            return

        def store(tx: Txn) -> None:
            locked_by_others = conclude(tx, rounds)
            tx.after_commit(self._finished.extend, locked_by_others)
            over = [each.watch.id for each in rounds if each not in locked_by_others]
            tx.after_commit(self._over.extend, over)
            if wake:
                tx.wake("polling")

        try:
            self._transact(store)
        except Exception as error:  # the claims run out, and the rounds are done again
            self._over.extend(each.watch.id for each in rounds)
            if not isinstance(error, ServiceUnavailable):
                LOG.exception("The results of %d polls could not be stored", len(rounds))

    def _report(self, physical_id: str) -> None:
        """Brings a node's poll forward after a notification. A late or false one is harmless."""
        with self._catalog.database.read() as db:
            nodes = watches.over_resource(db, physical_id)
            policies = policies_of(db, self._catalog, [watch_id for watch_id, _ in nodes])
        listening = {each.binding.id for each in policies if each.plugin.listens}
        concerned = [pair for pair in nodes if pair[0] in listening]

        def suspect(tx: Txn) -> None:
            for watch_id, node_id in concerned:
                if watch := locks.lock(tx.db, Watch, watch_id):
                    watch.suspects[node_id] = 0
                    if not watch.owner:
                        watch.poll_at = min(watch.poll_at, tx.now + REPORT_SECONDS)
                        watch.due_at = min(watch.due_at, watch.poll_at)
            tx.wake("polling")

        if concerned:
            self._transact(suspect)


def _emptied(items: deque[T]) -> Iterator[T]:
    """Takes the items out of a queue that other threads take from too."""
    with contextlib.suppress(IndexError):
        while True:
            yield items.popleft()
