"""Tells the engines which clusters' endpoints are read: rarely, however many read them."""

import logging
import time
from collections.abc import Iterable
from concurrent import futures

from senlin_lite.db.endpoints import Head
from senlin_lite.engine.requests import endpoints
from senlin_lite.model.endpoints import RENEW_SECONDS, WATCHED_SECONDS
from senlin_lite.model.errors import Error
from senlin_lite.model.records import Caller
from senlin_lite.rpc import EngineClient

LOG = logging.getLogger(__name__)

FIRST_SECONDS = 1  # for which a cluster's first reader waits until the engine knows of it
RETRY_SECONDS = 1


class Audience:
    """Only one thread may call it."""

    def __init__(self, engine: EngineClient) -> None:
        self._engine, self._telling = engine, futures.ThreadPoolExecutor(2, "audience")
        self._told: dict[str, tuple[float, futures.Future[bool]]] = {}  # when, and if it arrived
        self._tidied_at = 0.0

    def note(self, heads: Iterable[Head]) -> None:
        """Takes clusters that are being read."""
        now, first = time.time(), []
        if now > self._tidied_at + RENEW_SECONDS:
            self._told = {k: told for k, told in self._told.items() if self._stands(k, now)}
            self._tidied_at = now
        for head in heads:
            age = now - (head.watched_at or 0)
            if age > RENEW_SECONDS and not self._stands(head.id, now):
                if age > WATCHED_SECONDS and head.id not in self._told:
                    first.append(head.id)
                self._told[head.id] = now, self._telling.submit(self._tell, head.id)
        # Or a node on the list that the reader is about to get could go without a head start.
        futures.wait([self._told[each][1] for each in first], FIRST_SECONDS)

    def _stands(self, cluster_id: str, now: float) -> bool:
        """Tells whether the last word about the cluster is recent, or still on its way."""
        if cluster_id not in self._told:
            return False
        at, arrived = self._told[cluster_id]
        if not arrived.done():
            return True
        return now < at + (RENEW_SECONDS if arrived.result() else RETRY_SECONDS)

    def _tell(self, cluster_id: str) -> bool:
        try:
            self._engine.call(Caller(user="", project=""), endpoints.watched(cluster_id=cluster_id))
        except Exception as error:
            if not isinstance(error, Error):
                LOG.exception("Noting a cluster's watchers failed")
            return False
        return True
