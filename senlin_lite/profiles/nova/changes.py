"""Waits for any number of servers to be built or deleted, with one cheap call for each poll.

Each server in a list costs Nova work, so we ask only for those that have changed since the last
poll. That list also shows deleted servers, which proves a deletion. It is only a short cut:
whenever it leaves a doubt, or has no news for long, the caller looks the server up by its tag.
"""

import math
import sys
import threading
import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from senlin_lite.cloud.batch import Batch
from senlin_lite.cloud.errors import status_of
from senlin_lite.cloud.rest import Service
from senlin_lite.model.errors import BadRequest, ServiceUnavailable
from senlin_lite.model.records import Json
from senlin_lite.model.times import iso
from senlin_lite.profiles.tagged_resources import NotYet, Tracker

# Polls overlap, since Nova's timestamps have whole seconds, and are taken before a change commits.
OVERLAP_SECONDS = 2
LOG_SECONDS = 900
# A gap between polls of up to this long is fetched too, so that the log before it stays usable.
BRIDGE_SECONDS = 60
# The only fields that are kept of a server that has changed.
FIELDS = (
    *("id", "status", "fault", "tags", "OS-EXT-STS:task_state", "OS-EXT-AZ:availability_zone"),
    *("os-extended-volumes:volumes_attached", "addresses"),
)


@dataclass(frozen=True)
class Feed:
    """One kind of poll for servers that have changed."""

    name: str
    statuses: tuple[str, ...] = ()  # the statuses to ask for; empty for all
    patience: int = 1  # how long to wait without news, in multiples of Tracker.patience


# A build in a busy cloud takes minutes, and listing all building servers by tag would slow it down.
BUILDS = Feed("builds", ("ACTIVE", "ERROR", "SHUTOFF"), patience=4)
DELETIONS = Feed("deletions")


class _Log:
    """Keeps the changes that a feed has listed over a span of time, so none is fetched twice.

    Nodes collect their news at different moments, some of them long after others.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._since, self.until = math.inf, -math.inf
        self._listed: dict[str, tuple[float, Json]] = {}  # by id: when listed, and its fields

    def catch_up(self, nova: Service, feed: Feed, since: float) -> None:
        """Fetches the changes between ``since`` and now that the log does not have yet."""
        covered, now = self._since <= since <= self.until + BRIDGE_SECONDS, nova.now()
        begin = iso((min(self.until, now) if covered else since) - OVERLAP_SECONDS)
        query = {"changes-since": begin, "status": feed.statuses}
        changed = nova.list("/servers/detail", "servers", query)
        self._since, self.until = max(self._since if covered else since, now - LOG_SECONDS), now
        kept = self._listed.items() if covered else ()
        self._listed = {key: entry for key, entry in kept if entry[0] >= self._since}
        for server in changed:
            self._listed[server["id"]] = now, {k: server[k] for k in FIELDS if k in server}

    def take(self, server_id: str) -> Json | None:
        """Removes a server's latest entry from the log and gives it, or None if there is none."""
        return self._listed.pop(server_id, (0, None))[1]


_LOGS: weakref.WeakKeyDictionary[Batch, _Log] = weakref.WeakKeyDictionary()


class Watch:
    """Follows one node's server in a feed. Its position is kept in the effect's memo."""

    def __init__(self, servers: Tracker, feed: Feed) -> None:
        self._servers, self._memo, self._feed = servers, servers.memo, feed
        self._batch = servers.api.batches[feed.name]

    def begin(self) -> None:
        """Notes the time. Call it before the request whose outcome is to be watched."""
        self._memo["changes_since"] = self._servers.api.now()

    def wait(self) -> NoReturn:
        """Waits for the next poll: of the feed if that can be used, and otherwise by tag."""
        if "changes_since" not in self._memo:
            self._servers.wait()
        self._memo.setdefault(
            "watch_until", time.time() + self._servers.patience * self._feed.patience
        )
        self._servers.come_back(self._batch, "watch", self._key())

    def news(self, unfinished: Callable[[Json], bool]) -> Json | None:
        """Gives the server once the feed shows it as no longer ``unfinished``, and else waits.

        It gives None if the feed cannot tell, or has had no such news for too long. The caller must
        then look the server up by its tag.
        """
        memo = self._memo
        if not (ticket := memo.get("watch")):
            return None
        answer = self._batch.collect(ticket, self._fetch, room=sys.maxsize)
        if answer is None:
            raise NotYet(self._batch.ask(ticket, self._key(), self._servers.interval / 10))
        del memo["watch"]
        server = answer[0]["server"] if answer else None
        memo["listed"] = memo.get("listed") or bool(server)
        # Our own request changed the server, so a feed of all statuses must have shown it.
        if not answer or not (memo["listed"] or self._feed.statuses):
            del memo["changes_since"]
            return None
        memo["changes_since"] = answer[0]["as_of"]
        if server and not unfinished(server):
            return dict(server)
        if time.time() < memo["watch_until"]:
            self.wait()
        del memo["watch_until"]
        return None

    def _key(self) -> tuple[str | None, float]:
        return self._servers.node.physical_id, self._memo["changes_since"]

    def _fetch(self, keys: list[tuple[str, float]]) -> dict[tuple[str, float], list[Json]]:
        log = _LOGS.setdefault(self._batch, _Log())
        with log.lock:
            try:
                log.catch_up(self._servers.api, self._feed, min(since for _, since in keys))
            except (BadRequest, ServiceUnavailable) as error:
                if isinstance(error, BadRequest) or status_of(error) == 500:
                    return {}  # any server of the project may be the cause
                raise
            return {key: [{"as_of": log.until, "server": log.take(key[0])}] for key in keys}
