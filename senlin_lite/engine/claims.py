"""An engine's claims on rows of work.

A claim is a deadline in the row. The engine keeps moving it while it works. When it passes, the row
is due for any engine.
"""

from collections.abc import Callable, Collection

from senlin_lite.db import locks
from senlin_lite.engine.context import EngineContext
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Record
from senlin_lite.model.times import SteadyClock


class Claims:
    """Holds rows of one kind, by the column ``timer``. Only its loop's thread changes it.

    An engine that stalled can claim a row again while its first worker is still about. Their
    ``number`` tells the two claims apart.
    """

    def __init__(self, context: EngineContext, kind: type[Record], timer: str) -> None:
        options = context.catalog.conf.engine
        self.owner = context.engine_id
        self.seconds: float = options.lease_seconds
        self.longest_sleep: float = min(options.sweep_seconds, self.seconds / 3)
        self._held: dict[tuple[str, int], float] = {}  # until when each claim surely stands
        self._database, self._wall_clock = context.catalog.database, context.clock
        self._clock = SteadyClock(context.clock, context.monotonic)
        self._kind, self._timer = kind, timer
        self._renewed_at = self._clock()

    def deadline(self) -> float:
        """Gives the deadline to store for a claim that is made now."""
        return self._clock() + self.seconds

    def hold(self, row_id: str, until: float, number: int = 0) -> None:
        """Begins to renew a claim that was stored with this deadline."""
        self._held[row_id, number] = until

    def release(self, row_id: str, number: int = 0) -> None:
        """Stops renewing a claim."""
        self._held.pop((row_id, number), None)

    def holds(self, row_id: str, number: int = 0) -> bool:
        """Tells whether a claim surely still stands."""
        return self._held.get((row_id, number), 0) > self._clock()

    def checker(self, row_id: str, number: int = 0) -> Callable[[], None]:
        """Gives a function that raises ``ServiceUnavailable`` once the claim may be lost."""

        def check() -> None:
            if not self.holds(row_id, number):
                raise ServiceUnavailable("This engine stalled, and its claim ran out.")

        return check

    def renew(self) -> None:
        """Extends the claims that still stand, if it is time to. It is cheap to call often."""
        now = self._clock()
        if abs(now - self._renewed_at) < self.seconds / 4:
            return
        until = now + self.seconds
        extended = self._move(
            [row_id for (row_id, _), end in self._held.items() if end > now], until
        )
        for row_id, number in self._held:
            if row_id in extended and self.holds(row_id, number):
                self._held[row_id, number] = until
        self._renewed_at = now

    def hand_back(self) -> None:
        """Ends all claims now, so that another engine need not wait for them to run out."""
        claims, self._held = self._held, {}
        self._move([row_id for row_id, _ in claims], self._wall_clock())

    def _move(self, ids: Collection[str], until: float) -> set[str]:
        if not ids:
            return set()
        return self._database.write(
            lambda db: locks.move_claims(db, self._kind, ids, self.owner, {self._timer: until}), 2
        )
