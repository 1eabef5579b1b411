"""Holding rows of work. A lease is a deadline: when it passes, the row is due for any engine."""

from collections.abc import Callable, Collection

from senlin_lite.db.unit import Unit
from senlin_lite.engine.txn import Surroundings
from senlin_lite.model.errors import ServiceUnavailable

Renewal = Callable[[Unit, Collection[str], str, float], None]


class Lease:
    """Only its loop's thread changes it."""

    def __init__(self, surroundings: Surroundings, extend: Renewal) -> None:
        options = surroundings.catalog.conf.engine
        self.owner = surroundings.engine_id
        self.seconds: float = options.lease_seconds
        self.longest_sleep: float = min(options.sweep_seconds, self.seconds / 3)
        self.held: dict[str, float] = {}  # until when each row is surely ours
        self._database, self._clock = surroundings.catalog.database, surroundings.clock
        self._extend = extend
        self._renewed_at = self._clock()

    def hold(self, row_id: str, since: float) -> None:
        self.held[row_id] = since + self.seconds

    def release(self, row_id: str) -> None:
        self.held.pop(row_id, None)

    def renew(self) -> None:
        """Cheap to call often. A lease that has run out is not revived."""
        now = self._clock()
        if now - self._renewed_at < self.seconds / 4:
            return
        if alive := [row_id for row_id, until in self.held.items() if until > now]:
            until = now + self.seconds
            self._database.write(lambda db: self._extend(db, alive, self.owner, until), tries=2)
            if all(self.held[row_id] > self._clock() for row_id in alive):
                self.held.update(dict.fromkeys(alive, until))
        self._renewed_at = now

    def hand_back(self) -> None:
        """Ends the lease now, so that another engine need not wait for it to run out."""
        rows, self.held = self.held, {}
        if rows:
            self._database.write(lambda db: self._extend(db, rows, self.owner, self._clock()), 2)

    def checker(self, row_id: str) -> Callable[[], None]:
        def check() -> None:
            if self.held.get(row_id, 0) <= self._clock():
                raise ServiceUnavailable("This engine stalled, and its lease ran out.")

        return check
