"""The engine as a whole: it answers requests, and runs the loops that do the rest."""

import contextlib
import functools
import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

from oslo_db.exception import DBDuplicateEntry, DBReferenceError

from senlin_lite.db import endpoints, hook_news, receipts
from senlin_lite.db.unit import Unit
from senlin_lite.engine import batches, logs, machine, quotas, registry
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.loop import Loop, LoopName, Threads
from senlin_lite.engine.observer import Observer
from senlin_lite.engine.outbox import Outbox
from senlin_lite.engine.requests.pulse import pulse
from senlin_lite.engine.runner import BATCH, Runner
from senlin_lite.engine.txn import BatchesPending, Rehearsed, Txn
from senlin_lite.model.errors import (
    BehindBatches,
    Condition,
    Error,
    ResourceInUse,
    ServiceUnavailable,
)
from senlin_lite.model.records import Caller, Json
from senlin_lite.model.times import Clock
from senlin_lite.plugin.types import Catalog

T = TypeVar("T")

STOP_SECONDS = 5


class Engine:
    def __init__(
        self,
        catalog: Catalog,
        *,
        clock: Clock = time.time,
        monotonic: Clock = time.monotonic,
        rng: random.Random | None = None,
        threads: Threads = ThreadPoolExecutor,
        batch: int = BATCH,
    ) -> None:
        self._database, self._clock = catalog.database, clock
        self._context = EngineContext(
            catalog,
            clock,
            monotonic,
            rng or random.Random(),
            registry.STEPS,
            registry.REQUESTS,
            Observer(),
            batch,
        )
        self._workers = threads(catalog.conf.engine.workers)
        self.runner = Runner(self._context, self.transact, self._workers)
        self.outbox = Outbox(self._context, self.transact, threads)
        self.loops: dict[LoopName, Loop] = {"runner": self.runner.loop, "outbox": self.outbox.loop}
        for name, (build, longest_sleep) in registry.PERIODIC.items():
            tick = build(self._context, self.transact, threads)
            self.loops[name] = Loop(tick, clock, longest_sleep)

    def start(self) -> None:
        for loop in self.loops.values():
            loop.start()

    def stop(self) -> None:
        """Begins no more calls, gives those in flight a moment, and hands the rest back."""
        self.runner.workers.close()
        self.outbox.claiming = False
        for loop in reversed(self.loops.values()):  # those that renew claims go last
            loop.stop()
        finishing = _wind_down([self._workers, *self.outbox.senders])
        patience, last_round = time.monotonic() + STOP_SECONDS, False
        with contextlib.suppress(ServiceUnavailable):  # then the claims run out by themselves
            while not last_round:
                finishing.join(0.05)
                last_round = not finishing.is_alive() or time.monotonic() > patience
                self.runner.tick()
                self.outbox.tick()
            self.runner.claims.hand_back()
            self.outbox.claims.hand_back()

    def handle(self, name: str, caller: Caller, args: Json, key: str, deadline: float) -> Any:
        """Carries a request out before its deadline or never, and once however often it comes."""
        if name not in registry.REQUESTS:
            raise ServiceUnavailable("The engine is older than the API, and cannot do this yet.")

        # A batch takes a while, and the request itself must still have time after the last one.
        halfway, has_waited = (self._clock() + deadline) / 2, False

        def answer(tx: Txn) -> Any:
            nonlocal has_waited
            if has_waited and self._clock() > halfway:
                raise BehindBatches("The cluster is busy with a large action. Try again shortly.")
            self._check(deadline)
            try:
                reply = registry.REQUESTS[name](tx, caller, **args)
            except BatchesPending:
                has_waited = True
                raise
            tx.last_writes.append(lambda: confirm(tx, reply))
            return reply

        def confirm(tx: Txn, reply: Any) -> None:
            if name != pulse.name:  # which is harmless to repeat, and comes every second
                receipts.put(tx.db, key, reply, tx.now + receipts.KEEP_SECONDS)
            self._check(deadline)

        try:
            with logs.about(caller), self._context.busy.serving():
                return quotas.transact_with_limits(self._context.catalog, self.transact, answer)
        except Rehearsed as done:
            return done.reply
        except DBReferenceError as error:
            raise ResourceInUse(
                "Another request has just started to use the object, or deleted one that it needs.",
                Condition.RACE_LOST,
            ) from error
        except ServiceUnavailable:
            raise  # the API finds out what became of it
        except (DBDuplicateEntry, Error):
            with self._database.read() as db:
                for reply in receipts.get(db, key):
                    return reply
            raise

    def transact(self, work: Callable[[Txn], T], tries: int = 6) -> T:
        """Runs ``work`` in one transaction. A large action that is in its way is helped along."""
        while True:
            try:
                return self._transact(work, tries)
            except BatchesPending as pending:
                self._transact(functools.partial(batches.start_next, pending.cluster_id), tries)

    def _transact(self, work: Callable[[Txn], T], tries: int) -> T:
        def whole(db: Unit) -> tuple[T, Txn]:
            tx, changes = Txn(db, self._context), endpoints.Changes(db)
            result = work(tx)
            machine.run(tx)
            self.runner.claim_offered(tx)
            db.let_go()
            while tx.last_writes:  # one that stayed would keep the transaction in memory
                tx.last_writes.pop()()
            # Last, so that the commit follows soon after the news gets its id.
            if news := tx.hook_news | changes.conclude(db):
                hook_news.publish(db, news, tx.now)
            return result, tx

        result, tx = self._database.write(whole, tries)
        self._context.busy.note_commit(self._clock())
        for call in tx.on_commit:
            call()
        for name in tx.to_wake:
            self.loops[name].wake()
        return result

    def _check(self, deadline: float) -> None:
        if self._clock() > deadline:
            raise ServiceUnavailable("The engine ran out of time, and changed nothing. Try again.")


def _wind_down(pools: list[Executor]) -> threading.Thread:
    """Drops the calls that have not begun. The thread ends when the others have."""

    def finish() -> None:
        for pool in pools:
            pool.shutdown()

    for pool in pools:
        pool.shutdown(wait=False, cancel_futures=True)
    finishing = threading.Thread(target=finish, daemon=True)
    finishing.start()
    return finishing
