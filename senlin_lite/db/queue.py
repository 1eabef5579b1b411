"""Storage for the built-in queue."""

import uuid
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from senlin_lite.db import locks
from senlin_lite.db.tables.core import queue_messages as messages
from senlin_lite.db.tables.core import queues
from senlin_lite.db.unit import Reader, Row, Select, Unit
from senlin_lite.model.records import Json

REMEMBER_SECONDS = 90 * 24 * 3600  # that a queue has existed, after its last post

# It is built once, since every look of an autoscale policy runs it.
_COUNT = sa.select(
    sa.func.count(), sa.func.count(sa.case((messages.c.claimed_until > sa.bindparam("now"), 1)))
).where(
    messages.c.project == sa.bindparam("project"),
    messages.c.queue == sa.bindparam("name"),
    messages.c.expires_at > sa.bindparam("now"),
)


@dataclass(frozen=True)
class Queue:
    """One queue of a project, as it is at the time ``now``.

    It needs no creating. Its own row only tells an empty queue from a misspelt name.
    """

    project: str
    name: str
    now: float

    def create(self, db: Unit) -> None:
        """Records that the queue exists, in turn with the project's other creations and posts."""
        locks.latch(db, f"queues:{self.project}")
        expiry = {"expires_at": self.now + REMEMBER_SECONDS}
        if not db.execute(queues.update().filter_by(id=self._id).values(expiry)).rowcount:
            db.execute(queues.insert(), {"id": self._id} | expiry)

    def has_existed(self, db: Reader) -> bool:
        """Tells whether the queue has been created, or posted to, in the last 90 days."""
        return db.execute(sa.select(queues.c.id).filter_by(id=self._id)).first() is not None

    def post(self, db: Unit, client_id: str, posted: Sequence[Json]) -> list[int]:
        """Adds messages to the queue, and gives their ids.

        Each message has a ``body``, a ``ttl`` and perhaps a ``delay``.
        """
        # Posts take turns so that ids become visible in rising order. Otherwise a reader that pages
        # by marker could skip a message.
        self.create(db)
        rows = [
            {
                "project": self.project,
                "queue": self.name,
                "client_id": client_id,
                "body": message["body"],
                "created_at": self.now,
                "visible_at": self.now + message.get("delay", 0),
                "expires_at": self.now + message["ttl"],
                "claimed_until": 0,
            }
            for message in posted
        ]
        if not db.connection.dialect.insert_executemany_returning:  # MySQL
            return [db.execute(messages.insert(), row).lastrowid for row in rows]
        return sorted(db.execute(messages.insert().returning(messages.c.id), rows).scalars())

    def browse(
        self, db: Reader, *, after: int, limit: int, claimed_too: bool, not_from: str | None
    ) -> Sequence[Row]:
        """Lists the visible messages with ids above ``after``, without claiming them.

        ``not_from`` is the id of a client whose own messages are left out.
        """
        statement = self._select(messages.c.id > after, messages.c.visible_at <= self.now)
        if not claimed_too:
            statement = statement.where(messages.c.claimed_until <= self.now)
        if not_from:
            statement = statement.where(messages.c.client_id != not_from)
        return db.execute(statement.limit(limit)).all()

    def get(self, db: Reader, ids: Collection[int]) -> Sequence[Row]:
        return db.execute(_guarded(db, self._select(messages.c.id.in_(ids)))).all()

    def lock_free(self, db: Unit, limit: int) -> Sequence[Row]:
        """Locks and gives the oldest visible, unclaimed messages, skipping any that are locked."""
        free = self._select(messages.c.claimed_until <= self.now, messages.c.visible_at <= self.now)
        with locks.in_turn(db, f"claims:{self.project}:{self.name}"):
            return db.execute(free.limit(limit).with_for_update(skip_locked=True)).all()

    def claimed(self, db: Reader, claim_id: str) -> Sequence[Row]:
        """Gives the messages that a claim holds, or none if it has expired."""
        held = self._select(messages.c.claim_id == claim_id, messages.c.claimed_until > self.now)
        return db.execute(_guarded(db, held)).all()

    def claim(self, db: Unit, rows: Sequence[Row], claim_id: str, ttl: int, grace: int) -> None:
        """Claims the messages for ``ttl`` seconds.

        Each message's life is extended, if need be, to ``grace`` seconds beyond the claim.
        """
        least, expiry = self.now + ttl + grace, messages.c.expires_at
        self._update(
            db,
            rows,
            claim_id=claim_id,
            claimed_at=self.now,
            claimed_until=self.now + ttl,
            expires_at=sa.case((expiry < least, least), else_=expiry),
        )

    def release(self, db: Unit, rows: Sequence[Row]) -> None:
        """Ends the claim on these messages, so that they can be claimed again."""
        self._update(db, rows, claim_id=None, claimed_until=0)

    def delete(self, db: Unit, ids: Collection[int] | None = None) -> None:
        """Deletes the messages with these ids, or without ``ids`` every message of the queue."""
        chosen = sa.true() if ids is None else messages.c.id.in_(ids)
        db.execute(messages.delete().where(self._alive(), chosen))

    def count(self, db: Reader) -> tuple[int, int]:
        """Gives the number of all messages, and the number of those that are claimed."""
        total, held = db.execute(_COUNT, vars(self)).one()
        return total, held

    @property
    def _id(self) -> str:
        return str(uuid.uuid5(uuid.NAMESPACE_URL, f"{self.project}/{self.name}"))

    def _alive(self) -> sa.ColumnElement[bool]:
        ours = (messages.c.project == self.project) & (messages.c.queue == self.name)
        return ours & (messages.c.expires_at > self.now)

    def _select(self, *conditions: sa.ColumnElement[bool]) -> Select:
        return sa.select(messages).where(self._alive(), *conditions).order_by(messages.c.id)

    def _update(self, db: Unit, rows: Sequence[Row], **values: Any) -> None:
        chosen = messages.c.id.in_([row.id for row in rows])
        db.execute(messages.update().where(chosen).values(values))


def _guarded(db: Reader, statement: Select) -> Select:
    """Makes the statement lock its rows, but only if it runs in a transaction.

    A plain read takes no lock, since Galera may abort whatever holds one.
    """
    return statement.with_for_update() if isinstance(db, Unit) else statement
