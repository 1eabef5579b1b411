"""Replies that were given, so that a request which arrives twice takes effect once."""

from typing import Any

import sqlalchemy as sa
from oslo_db.exception import DBDuplicateEntry

from senlin_lite.db.database import Database
from senlin_lite.db.tables.core import receipts
from senlin_lite.db.unit import Reader, Unit

KEEP_SECONDS = 600

_INSERT = receipts.insert()


def put(db: Unit, key: str, reply: Any, expires_at: float) -> None:
    """Raises ``DBDuplicateEntry`` if the request was already carried out."""
    db.execute(_INSERT, {"id": key, "reply": reply, "expires_at": expires_at})


def get(db: Reader, key: str) -> list[Any]:
    """The reply, in a list, or an empty list."""
    return list(db.execute(sa.select(receipts.c.reply).where(receipts.c.id == key)).scalars())


def revoke(database: Database, key: str, now: float) -> list[Any]:
    """Takes the key, so that the request can never be carried out. If it has been, as ``get``.

    Unlike a mere look, this waits for a commit that is on its way.
    """

    def take(db: Unit) -> list[Any]:
        if not (replies := get(db, key)):
            put(db, key, "revoked", now + KEEP_SECONDS)
        return replies

    # The look is part of the transaction, since another connection may lead to a node that lags.
    try:
        return database.write(take, tries=3)
    except DBDuplicateEntry:
        return database.write(take, tries=3)
