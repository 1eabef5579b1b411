"""Whether an engine answers."""

from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Caller


@request("ping")
def ping(tx: Txn, caller: Caller) -> float:
    """Gives the time by the engine's clock."""
    return tx.now
