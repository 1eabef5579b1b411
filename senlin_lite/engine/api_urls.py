"""The address at which a cluster's nodes and consumers reach the API."""

from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Caller


def note(tx: Txn, caller: Caller) -> None:
    """Takes the locked cluster's address from a request that starts an action in it."""
    if caller.api_url:
        tx.cluster.api_url = caller.api_url
