"""Keeping the trust that the API got from a user."""

from senlin_lite.db import trusts
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Caller


@request("trust.store")
def store(tx: Txn, caller: Caller, *, trust_id: str | None) -> None:
    """Stores the caller's trust. None forgets one that no longer works."""
    trusts.put(tx.db, caller.user, caller.project, trust_id)
