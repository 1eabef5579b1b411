"""Clusters that a loop leaves alone for a while, so that trouble in one holds up no other."""

import logging
from collections.abc import Callable

from senlin_lite.db.database import Contended
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.times import Clock

LOG = logging.getLogger(__name__)

# After it was locked by others, and after a step of it crashed.
CONTENDED_SECONDS, CRASHED_SECONDS = 0.5, 5.0


class Backoff:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._until: dict[str, float] = {}

    def current(self) -> dict[str, float]:
        """Until when each scope is left alone."""
        now = self._clock()
        self._until = {scope: end for scope, end in self._until.items() if end > now}
        return self._until

    def attempt(self, scope: str, transaction: Callable[[], object]) -> bool:
        """Whether it went through. Only an outage, which concerns every scope, is raised."""
        if self._until.get(scope, 0) > self._clock():
            return False
        try:
            transaction()
        except Contended:
            self._until[scope] = self._clock() + CONTENDED_SECONDS
        except ServiceUnavailable:
            raise
        except Exception:
            LOG.exception("A step of %s failed and will be tried again", scope)
            self._until[scope] = self._clock() + CRASHED_SECONDS
        else:
            return True
        return False
