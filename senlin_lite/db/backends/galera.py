"""Makes row locks hold across the nodes of a Galera cluster.

A lock exists only on the node where it was taken. Nodes exchange just the rows that a transaction
changed, and if two transactions change the same row at the same time, the later one is aborted.
This module builds on that in two ways:

- A transaction that writes anything also changes every row that it locked. So two transactions that
  lock the same row on different nodes conflict.
- A transaction that is aborted runs again. By itself that would let short transactions on one node
  starve those on another. So the loser takes a *ticket* for each *scope* (the name of something
  that it wanted to lock), and every transaction gives way to older tickets. Tickets are rows of
  ``latches``, each with its own name, so they never conflict.
"""

import contextlib
import random
import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import sqlalchemy as sa

from senlin_lite.db.columns import Document, LongText
from senlin_lite.db.limits import IDLE_SECONDS
from senlin_lite.db.tables.core import latches

# A ticket expires, so that a dead or frozen process blocks others no longer than its locks would.
TICKET_SECONDS = IDLE_SECONDS
# A transaction whose first try took less than this is repeated at once, which is cheaper than
# taking a ticket.
SHORT_SECONDS = 0.1
SHORTEST_PAUSE, LONGEST_PAUSE = 0.004, 0.05

_TICKETS = sa.select(latches.c.name).where(
    latches.c.name > sa.bindparam("after"), latches.c.name < sa.bindparam("before")
)

Connect = Callable[[], contextlib.AbstractContextManager[sa.Connection]]


class NotOurTurn(Exception):
    """Another transaction has an older ticket for something that this one has locked."""


class Contest:
    """Tracks the locks and tickets of one transaction, over all of its tries.

    ``connect`` gives a connection that commits each statement. ``patience`` is for how many seconds
    after its first loss the transaction may be tried again.
    """

    def __init__(self, connect: Connect, patience: float) -> None:
        self._connect, self._patience = connect, patience
        self._began = time.monotonic()
        self._first_loss: float | None = None
        self._scopes: set[str] = set()  # what any try has wanted to lock
        self._place: str | None = None  # our place in the line; all our tickets begin with it
        self._tickets: set[str] = set()
        self.begun = False  # stays false unless the database is Galera

    def begin(self) -> Self:
        """Starts a new try, and forgets what the last one locked and changed."""
        self.begun, self._writes = True, False
        self._locked: dict[sa.Table, set[str]] = defaultdict(set)
        self._changed: dict[sa.Table, set[str]] = defaultdict(set)
        return self

    def locked(self, table: sa.Table, ids: Iterable[str]) -> None:
        """Records that this try has locked these rows."""
        self._locked[table].update(ids)

    def wrote(self, table: sa.Table | None = None, changed: Iterable[str] = ()) -> None:
        """Records that this try has written something and, if they are known, which rows."""
        self._writes = True
        if table is not None:
            self._changed[table].update(changed)

    @contextlib.contextmanager
    def in_turn(self, connection: sa.Connection, scope: str) -> Iterator[None]:
        """Wraps the taking of a lock, and then checks that no other transaction has waited longer.

        If one has, this raises ``NotOurTurn``, which ends the try and so releases the lock.
        """
        self._scopes.add(scope)
        yield
        if self._ahead(connection):
            raise NotOurTurn

    def finish(self, connection: sa.Connection) -> None:
        """Changes the rows that were only locked, and returns our tickets, just before the commit.

        The change lets other nodes see the conflict. A transaction that only read has no writes to
        protect, so it changes no rows.
        """
        for table, ids in self._locked.items():
            if self._writes and (unchanged := ids - self._changed[table]):
                for change in _there_and_back(table):
                    rows = table.update().where(table.c.id.in_(unchanged))
                    connection.execute(rows.values(change))
        self._return_tickets(connection)

    def lose(self, *, gave_way: bool) -> None:
        """Waits, after a lost try, until it is worth trying again.

        ``gave_way`` means that the try yielded to an older ticket, and was not aborted by Galera.
        Raises ``NotOurTurn`` once the patience has run out.
        """
        now, first = time.monotonic(), self._first_loss is None
        self._first_loss = self._first_loss or now
        if first and not gave_way and now - self._began < SHORT_SECONDS:
            return
        while time.monotonic() < self._first_loss + self._patience:
            if not self._scopes:  # there is nothing to queue for, so chance decides
                time.sleep(random.uniform(0, LONGEST_PAUSE))
                return
            with self._connect() as connection:
                self._take_tickets(connection)
                ahead = self._ahead(connection)
            if not ahead:
                return
            waited = time.monotonic() - now
            time.sleep(min(max(SHORTEST_PAUSE * ahead, waited / 20), LONGEST_PAUSE))
        raise NotOurTurn

    def withdraw(self) -> None:
        """Returns the tickets of a transaction that ends without having committed."""
        if self._tickets:
            with self._connect() as connection:
                self._return_tickets(connection)

    def _take_tickets(self, connection: sa.Connection) -> None:
        self._place = self._place or f"{_stamp(time.time())}-{secrets.token_hex(4)}"
        if missing := {f"{self._place} {scope}" for scope in self._scopes} - self._tickets:
            self._tickets |= missing
            connection.execute(latches.insert(), [{"name": name} for name in missing])

    def _return_tickets(self, connection: sa.Connection) -> None:
        if self._tickets:
            connection.execute(latches.delete().where(latches.c.name.in_(self._tickets)))

    def _ahead(self, connection: sa.Connection) -> int:
        """Counts the valid tickets for our scopes that are older than ours."""
        now = time.time()
        bounds = {
            "after": _stamp(now - TICKET_SECONDS),
            "before": self._place or _stamp(now + TICKET_SECONDS),
        }
        names = connection.execute(_TICKETS, bounds).scalars()
        return sum(name.partition(" ")[2] in self._scopes for name in names)


def forget_tickets(connection: sa.Connection) -> None:
    """Removes the tickets that dead processes left behind."""
    expired = {"after": _stamp(0), "before": _stamp(time.time() - TICKET_SECONDS * 10)}
    if names := connection.execute(_TICKETS, expired).scalars().all():
        connection.execute(latches.delete().where(latches.c.name.in_(names)))


def _stamp(moment: float) -> str:
    return f"ticket:{moment:018.6f}"


def _there_and_back(table: sa.Table) -> list[dict[str, Any]]:
    """Gives two updates that change a row and then change it back.

    One update to the same value would not do: Galera ignores an update that changes nothing.
    """
    for column in table.c:
        if column.nullable or column.primary_key:
            continue
        if isinstance(column.type, sa.Integer):
            return [{column.name: -1 - column}] * 2
        if isinstance(column.type, LongText | Document):
            shortened = sa.func.left(column, sa.func.char_length(column) - 1)
            return [{column.name: sa.func.concat(column, ".")}, {column.name: shortened}]
    raise TypeError(f"Rows of {table.name} cannot be locked on Galera.")
