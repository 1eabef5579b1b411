"""Removes receipts, reports, messages and pulses that have expired."""

from senlin_lite.db import expiry, pulses
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.loop import Threads, Tick
from senlin_lite.engine.txn import Transact

LONGEST_SLEEP = 60


def build(context: EngineContext, transact: Transact, threads: Threads) -> Tick:
    def tidy() -> float | None:
        transact(lambda tx: pulses.forget_old(tx.db, tx.now))
        more = transact(lambda tx: expiry.remove_expired(tx.db, tx.now))
        return context.clock() if more else None

    return tidy
