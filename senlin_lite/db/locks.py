"""Row locks. Whoever changes a cluster, its members or its actions locks the cluster's row first.

A node outside any cluster is guarded by its own row. On Galera these locks hold across nodes only
because ``db.galera`` hears of them, so code that relies on a lock must take it here.
"""

import contextlib
from collections.abc import Collection

import sqlalchemy as sa
from sqlalchemy.dialects import mysql, postgresql

from senlin_lite.db.tables.base import TABLE_OF
from senlin_lite.db.tables.core import latches
from senlin_lite.db.unit import R, Unit, among, chunks, select
from senlin_lite.model.records import Record

# key_share: PostgreSQL then still lets others insert rows that refer to these.
_LOCK = {
    kind: select(kind).where(among(table.c.id)).order_by(table.c.id).with_for_update(key_share=True)
    for kind, table in TABLE_OF.items()
}


def lock(db: Unit, kind: type[R], record_id: str) -> R | None:
    with in_turn(db, f"{TABLE_OF[kind].name}:{record_id}"):
        return lock_many(db, kind, [record_id]).get(record_id)


def lock_many(db: Unit, kind: type[R], ids: Collection[str]) -> dict[str, R]:
    found = {
        record.id: record
        for some in chunks(sorted(ids))
        for record in db.records(kind, _LOCK[kind], {"ids": some})
    }
    if db.contest:
        db.contest.locked(TABLE_OF[kind], found)
    return found


def in_turn(db: Unit, scope: str) -> contextlib.AbstractContextManager[None]:
    """Wraps a statement that locks rows which many want, so that Galera serves all in order."""
    return db.contest.in_turn(db.connection, scope) if db.contest else contextlib.nullcontext()


def move_claims(
    db: Unit, kind: type[Record], ids: Collection[str], owner: str, timer: dict[str, float]
) -> set[str]:
    """Sets the timer of the rows that are still the owner's, and gives their ids.

    It passes over locked rows, since an engine that froze may keep one for seconds.
    """
    table, moved = TABLE_OF[kind], set[str]()
    owned = sa.select(table.c.id).where(among(table.c.id), table.c.owner == owner)
    free = owned.with_for_update(key_share=True, skip_locked=True)
    for some in chunks(ids):
        if found := db.execute(free, {"ids": some}).scalars().all():
            db.execute(table.update().where(table.c.id.in_(found)).values(timer))
            moved.update(found)
    return moved


def latch_project(db: Unit, project: str) -> None:
    latch(db, f"project:{project}")


def latch(db: Unit, name: str) -> None:
    """Takes turns with every other transaction that uses this name."""
    row = {"name": name}
    match db.connection.dialect.name:
        case "mysql":
            with in_turn(db, name):
                db.execute(mysql.insert(latches).values(row).on_duplicate_key_update(row))
            if db.contest:  # an upsert that changes nothing never reaches the other nodes
                db.execute(latches.delete().filter_by(name=name))
                db.execute(latches.insert(), row)
        case "postgresql":
            upsert = postgresql.insert(latches).values(row)
            db.execute(upsert.on_conflict_do_update(index_elements=["name"], set_=row))
        # SQLite has only one writer at a time anyway.
