"""Keeps this engine in the list of services."""

from senlin_lite.db import services
from senlin_lite.engine.context import EngineContext
from senlin_lite.engine.loop import Threads, Tick
from senlin_lite.engine.txn import Transact, Txn
from senlin_lite.model.service import DOWN_AFTER_SECONDS, Service

LONGEST_SLEEP = DOWN_AFTER_SECONDS / 3


def build(context: EngineContext, transact: Transact, threads: Threads) -> Tick:
    def beat(tx: Txn) -> None:
        engine_id, host, topic = context.engine_id, tx.conf.host, tx.conf.engine.topic
        services.beat(tx.db, Service(id=engine_id, host=host, topic=topic, updated_at=tx.now))

    return lambda: transact(beat)
