"""Replies that were given, so that a request which arrives twice takes effect once."""

from typing import Any

import sqlalchemy as sa

from senlin_lite.db.tables.core import receipts
from senlin_lite.db.unit import Reader, Unit

_INSERT = receipts.insert()


def put(db: Unit, key: str, reply: Any, expires_at: float) -> None:
    """Raises ``DBDuplicateEntry`` if the request was already carried out."""
    db.execute(_INSERT, {"id": key, "reply": reply, "expires_at": expires_at})


def get(db: Reader, key: str) -> list[Any]:
    """The reply, in a list, or an empty list."""
    return list(db.execute(sa.select(receipts.c.reply).where(receipts.c.id == key)).scalars())
