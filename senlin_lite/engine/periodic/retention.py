"""Purges old actions and events, if the operator has set ``retention_days``."""

from senlin_lite.db import history
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.loop import Threads, Tick
from senlin_lite.engine.txn import Transact

LONGEST_SLEEP = 600


def build(context: EngineContext, transact: Transact, threads: Threads) -> Tick:
    days = context.catalog.conf.retention_days

    def purge() -> float | None:
        if days and any(transact(lambda tx: history.purge(tx.db, tx.now - days * 86400))):
            return context.clock() + history.PAUSE_SECONDS
        return None

    return purge
