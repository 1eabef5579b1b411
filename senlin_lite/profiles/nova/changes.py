"""Waits for any number of servers to be built or deleted, with one cheap call for each poll.

Nova works for every server that it lists, so it is asked only for those that have changed since
the last poll. That list also shows deleted servers, which proves a deletion. It is a short cut:
whenever it leaves a doubt, or says nothing for long, the caller looks at the server by its tag.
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

OVERLAP_SECONDS = 2  # Nova's times have no fractions, and are taken before a change is committed
LOG_SECONDS = 900
BRIDGE_SECONDS = 60  # a pause that is listed too, so that the log before it stays usable
# All that is kept of a server that has changed.
FIELDS = ("id", "status", "fault", "OS-EXT-STS:task_state", "OS-EXT-AZ:availability_zone")


@dataclass(frozen=True)
class Feed:
    name: str
    statuses: tuple[str, ...] = ()  # those that are listed; none for all
    patience: int = 1  # how many of the tracker's patiences a server may go without news


# A build in a busy cloud takes minutes, and looking at all the servers in it would slow it down.
BUILDS = Feed("builds", ("ACTIVE", "ERROR", "SHUTOFF"), patience=4)
DELETIONS = Feed("deletions")


class _Log:
    """What a feed has listed between two times, so that no change is asked for twice.

    Nodes come for their news at different moments, some of them long after others were told.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._since, self.until = math.inf, -math.inf
        self._listed: dict[str, tuple[float, Json]] = {}  # when each server was, and how

    def catch_up(self, nova: Service, feed: Feed, since: float) -> None:
        """Asks Nova for whatever is missing between that time and now."""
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
        """Gives a server as it was last listed, unless that has been taken already."""
        return self._listed.pop(server_id, (0, None))[1]


_LOGS: weakref.WeakKeyDictionary[Batch, _Log] = weakref.WeakKeyDictionary()


class Watch:
    """One node's place in a feed, which is kept in its effect's memo."""

    def __init__(self, servers: Tracker, feed: Feed) -> None:
        self._servers, self._memo, self._feed = servers, servers.memo, feed
        self._batch = servers.api.batches[feed.name]

    def begin(self) -> None:
        """Notes the time. Call it before the request whose outcome is to be watched."""
        self._memo["changes_since"] = self._servers.api.now()

    def wait(self) -> NoReturn:
        """Waits for the next poll: of the feed if it can be used, and else by tag."""
        if "changes_since" not in self._memo:
            self._servers.wait()
        self._memo.setdefault(
            "watch_until", time.time() + self._servers.patience * self._feed.patience
        )
        self._servers.come_back(self._batch, "watch", self._key())

    def news(self, unfinished: Callable[[Json], bool]) -> Json | None:
        """Gives the server once it is no longer ``unfinished``, or None to have it looked at."""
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
