"""Long polls: requests that wait for a hook. One thread polls the database for all of them."""

import contextlib
import logging
import threading
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Protocol

from senlin_lite.conf import Conf
from senlin_lite.db import hooks
from senlin_lite.db.database import Database
from senlin_lite.model.errors import ServiceUnavailable

LOG = logging.getLogger(__name__)

LOOK_SECONDS = 0.1
HOST = "senlin_lite.host"  # the key in the WSGI environment


class Host(Protocol):
    """What our own HTTP server offers a request that waits."""

    @property
    def closing(self) -> bool: ...

    def spare_thread(self) -> AbstractContextManager[None]:
        """Adds a thread to the server during the block, so that other requests are not held up."""


@dataclass(frozen=True, eq=False)
class Interest:
    """What a request waits for: one node's hook or, without ``node_id``, any hook in a cluster."""

    cluster_id: str | None = None
    node_id: str | None = None
    known: str | None = None  # the token that the caller has already seen waiting
    changed: threading.Event = field(default_factory=threading.Event)


class Watcher:
    """Holds the waiting requests, and wakes each when its hook appears, changes or ends."""

    def __init__(self, conf: Conf, database: Database) -> None:
        self._options, self._database = conf.api, database
        self._interests: dict[Interest, Host | None] = {}
        self._mutex = threading.Lock()
        self._looking = False

    def wait(self, interest: Interest, seconds: float, host: Host | None) -> None:
        """Blocks until the waiting hook is not the one that the caller knows, or ``seconds`` pass.

        It also returns when the server is closing, and at once if too many requests wait already.
        ``host`` is None under another WSGI server, where at most half of the threads may wait.
        """
        most = self._options.max_long_polls
        with self._mutex:
            if len(self._interests) >= (most if host else min(most, self._options.threads // 2)):
                return
            self._interests[interest] = host
            if not self._looking:
                self._looking = True
                threading.Thread(target=self._keep_looking, daemon=True).start()
        try:
            with host.spare_thread() if host else contextlib.nullcontext():
                interest.changed.wait(seconds)
        finally:
            with self._mutex:
                del self._interests[interest]

    def _keep_looking(self) -> None:
        while True:
            time.sleep(LOOK_SECONDS)
            with self._mutex:
                interests = dict(self._interests)
                if not interests:
                    self._looking = False
                    return
            try:
                self._look(interests)
            except ServiceUnavailable:
                pass
            except Exception:
                LOG.exception("Looking for hooks failed and will be tried again")

    def _look(self, interests: dict[Interest, Host | None]) -> None:
        node_ids = {each.node_id for each in interests if each.node_id}
        cluster_ids = {str(each.cluster_id) for each in interests if not each.node_id}
        with self._database.read() as db:
            tokens = hooks.tokens(db, cluster_ids, node_ids)
        for each, host in interests.items():
            if tokens.get(str(each.node_id or each.cluster_id)) != each.known or (
                host and host.closing
            ):
                each.changed.set()
