"""Holding rows of work. A lease is a deadline: when it passes, the row is due for any engine."""

from collections.abc import Callable, Collection

from senlin_lite.db import locks
from senlin_lite.engine.context import EngineContext
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Record


class Claims:
    """Only its loop's thread changes it.

    An engine that stalled can claim a row again while its first worker is still about. Their
    ``claim`` numbers tell the two apart.
    """

    def __init__(self, context: EngineContext, kind: type[Record], timer: str) -> None:
        options = context.catalog.conf.engine
        self.owner = context.engine_id
        self.seconds: float = options.lease_seconds
        self.longest_sleep: float = min(options.sweep_seconds, self.seconds / 3)
        self._held: dict[tuple[str, int], float] = {}  # until when each claim surely stands
        self._database, self._clock = context.catalog.database, context.clock
        self._kind, self._timer = kind, timer
        self._renewed_at = self._clock()

    def hold(self, row_id: str, since: float, claim: int = 0) -> None:
        self._held[row_id, claim] = since + self.seconds

    def release(self, row_id: str, claim: int = 0) -> None:
        self._held.pop((row_id, claim), None)

    def holds(self, row_id: str, claim: int = 0) -> bool:
        return self._held.get((row_id, claim), 0) > self._clock()

    def checker(self, row_id: str, claim: int = 0) -> Callable[[], None]:
        def check() -> None:
            if not self.holds(row_id, claim):
                raise ServiceUnavailable("This engine stalled, and its lease ran out.")

        return check

    def renew(self) -> None:
        """Cheap to call often. A lease that has run out is not revived."""
        now = self._clock()
        if now - self._renewed_at < self.seconds / 4:
            return
        until = now + self.seconds
        extended = self._move(
            [row_id for (row_id, _), end in self._held.items() if end > now], until
        )
        for row_id, claim in self._held:
            if row_id in extended and self.holds(row_id, claim):
                self._held[row_id, claim] = until
        self._renewed_at = now

    def hand_back(self) -> None:
        """Ends the lease now, so that another engine need not wait for it to run out."""
        claims, self._held = self._held, {}
        self._move([row_id for row_id, _ in claims], self._clock())

    def _move(self, ids: Collection[str], until: float) -> set[str]:
        if not ids:
            return set()
        return self._database.write(
            lambda db: locks.move_leases(db, self._kind, ids, self.owner, {self._timer: until}), 2
        )
