"""Tells the engines of hooks that agents have fetched, if their messages are not out by then."""

import contextlib
import threading
import time
from collections import defaultdict
from collections.abc import Iterable

from senlin_lite.db import outbox
from senlin_lite.db.database import Database
from senlin_lite.engine.requests import lifecycle
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.hook import message_id
from senlin_lite.model.records import Action, Caller
from senlin_lite.rpc import EngineClient

# Most messages are delivered within this time, and then the fetch need not be stored.
GATHER_SECONDS = 1
BATCH = 1000


class Fetches:
    def __init__(self, database: Database, engine: EngineClient) -> None:
        self._database, self._engine = database, engine
        self._tokens: dict[str, str] = {}  # by the id of the message
        self._mutex = threading.Lock()

    def note(self, fetched: Iterable[Action]) -> None:
        """Takes hooks that were shown to their nodes. If this is lost, a heartbeat tells it too."""
        tokens = {message_id(a.id, a.hook["transition"]): a.id for a in fetched if a.hook}
        with self._mutex:
            if tokens and not self._tokens:
                threading.Thread(target=self._report, daemon=True).start()
            self._tokens |= tokens

    def _report(self) -> None:
        time.sleep(GATHER_SECONDS)
        with self._mutex:
            tokens, self._tokens = self._tokens, {}
        by_cluster = defaultdict(list)
        with contextlib.suppress(ServiceUnavailable):
            with self._database.read() as db:
                for key, cluster_id in outbox.undelivered(db, tokens).items():
                    by_cluster[cluster_id].append(tokens[key])
            for cluster_id, found in by_cluster.items():
                for start in range(0, len(found), BATCH):
                    call = lifecycle.fetched(
                        cluster_id=cluster_id, tokens=found[start : start + BATCH]
                    )
                    self._engine.call(Caller(user="", project=""), call)
