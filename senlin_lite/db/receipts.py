"""Stores the reply to each request under its key, so that a repeated request takes effect once."""

from typing import Any

import sqlalchemy as sa

from senlin_lite.db.database import Database
from senlin_lite.db.tables.core import receipts
from senlin_lite.db.unit import Reader, Unit

KEEP_SECONDS = 600

_INSERT = receipts.insert()


def put(db: Unit, key: str, reply: Any, expires_at: float) -> None:
    """Stores a request's reply. Raises ``DBDuplicateEntry`` if the key is already taken.

    A key is taken once its request has been carried out or revoked.
    """
    db.execute(_INSERT, {"id": key, "reply": reply, "expires_at": expires_at})


def get(db: Reader, key: str) -> list[Any]:
    """Gives the reply stored under the key as a list of one item, or else an empty list."""
    return list(db.execute(sa.select(receipts.c.reply).where(receipts.c.id == key)).scalars())


def revoke(database: Database, key: str, now: float) -> list[Any]:
    """Takes the key, so that its request can never be carried out, and gives an empty list.

    If the request has already been carried out, this gives its reply as ``get`` does. Unlike a
    plain ``get``, it waits for a commit that is under way.
    """

    def take(db: Unit) -> list[Any]:
        if not (replies := get(db, key)):
            put(db, key, "revoked", now + KEEP_SECONDS)
        return replies

    # The read is part of the transaction, since another connection may lead to a database node that
    # lags behind.
    return database.write_racing(take, tries=3)
