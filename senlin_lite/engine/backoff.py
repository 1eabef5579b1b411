"""Leaves a troubled cluster alone for a while, so that it holds up no other."""

import logging
from collections.abc import Callable

from senlin_lite.db.database import Contended
from senlin_lite.engine.context import EngineContext
from senlin_lite.model.errors import ServiceUnavailable

LOG = logging.getLogger(__name__)

# The pause after others had it locked, and after its transaction crashed.
CONTENDED_SECONDS, CRASHED_SECONDS = 0.5, 5.0


class Backoff:
    """Keeps a pause for each scope, which is a cluster or a node outside any cluster."""

    def __init__(self, context: EngineContext) -> None:
        self._clock, self._monotonic = context.clock, context.monotonic
        self._until: dict[str, float] = {}

    def current(self) -> dict[str, float]:
        """Gives the time of day until which each scope is left alone."""
        now = self._monotonic()
        self._until = {scope: end for scope, end in self._until.items() if end > now}
        return {scope: self._clock() + end - now for scope, end in self._until.items()}

    def attempt(self, scope: str, transaction: Callable[[], object]) -> bool:
        """Runs a transaction unless its scope is paused, and tells whether it went through.

        Only an outage, which concerns every scope, is raised.
        """
        if self._until.get(scope, 0) > self._monotonic():
            return False
        try:
            transaction()
        except Contended:
            self._until[scope] = self._monotonic() + CONTENDED_SECONDS
        except ServiceUnavailable:
            raise
        except Exception:
            LOG.exception("A transaction on %s failed and will be tried again", scope)
            self._until[scope] = self._monotonic() + CRASHED_SECONDS
        else:
            return True
        return False
