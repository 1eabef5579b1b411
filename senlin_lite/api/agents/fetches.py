"""Tells the engines what agents' polls show: that they have fetched a hook, or have started."""

import contextlib
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping

from senlin_lite.db import outbox
from senlin_lite.db.database import Database
from senlin_lite.db.unit import chunks
from senlin_lite.engine.requests import lifecycle
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.hook import message_id
from senlin_lite.model.records import Action, Caller
from senlin_lite.rpc import EngineClient

# Most messages are delivered within this time, and then the fetch need not be stored.
GATHER_SECONDS = 1
BATCH = 1000
CALLS_SECONDS, RETRY_SECONDS = 0.1, 1


class Fetches:
    def __init__(self, database: Database, engine: EngineClient) -> None:
        self._database, self._engine = database, engine
        self._tokens: dict[str, str] = {}  # by the id of the message
        self._calls: dict[str, tuple[str, float]] = {}  # as ``hooks.awaiting_agents`` gives them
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
                for some in chunks(found, BATCH):
                    call = lifecycle.fetched(cluster_id=cluster_id, tokens=some)
                    self._engine.call(Caller(user="", project=""), call)

    def note_calls(
        self, calls: Mapping[str, tuple[str, float]], pause: float = CALLS_SECONDS
    ) -> None:
        """Takes the polls of nodes that await their agent. If this is lost, the next tells it."""
        with self._mutex:
            if calls and not self._calls:
                threading.Thread(target=self._report_calls, args=(pause,), daemon=True).start()
            self._calls = {**calls, **self._calls}

    def _report_calls(self, pause: float) -> None:
        time.sleep(pause)
        with self._mutex:
            calls, self._calls = self._calls, {}
        by_cluster = defaultdict(list)
        for node_id, (cluster_id, since) in calls.items():
            by_cluster[cluster_id].append((node_id, since))
        try:
            for cluster_id, found in by_cluster.items():
                for some in chunks(found, BATCH):
                    call = lifecycle.called(cluster_id=cluster_id, since=dict(some))
                    self._engine.call(Caller(user="", project=""), call)
        except ServiceUnavailable:
            self.note_calls(calls, RETRY_SECONDS)
