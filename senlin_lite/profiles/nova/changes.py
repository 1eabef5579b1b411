"""Waits for any number of servers to be built or deleted, with one cheap call for each poll.

Nova works for every server that it lists, so it is asked only for those that have changed since
the last poll. That list also shows deleted servers, which proves a deletion. It is a short cut:
whenever it leaves a doubt, or says nothing for long, the caller looks at the server by its tag.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from senlin_lite.cloud.errors import status_of
from senlin_lite.model.errors import BadRequest, ServiceUnavailable
from senlin_lite.model.records import Json
from senlin_lite.model.times import iso
from senlin_lite.profiles.tracking import NotYet, Tracker

OVERLAP_SECONDS = 2  # Nova's times have no fractions, and are taken before a change is committed


@dataclass(frozen=True)
class Feed:
    name: str
    statuses: tuple[str, ...] = ()  # those that are listed; none for all


BUILDS = Feed("builds", ("ACTIVE", "ERROR", "SHUTOFF"))
DELETIONS = Feed("deletions")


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
        self._memo.setdefault("watch_until", time.time() + self._servers.patience)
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
        nova = self._servers.api
        as_of, since = nova.now(), min(since for _, since in keys) - OVERLAP_SECONDS
        query = {"changes-since": iso(since), "status": self._feed.statuses}
        try:
            changed = {each["id"]: each for each in nova.list("/servers/detail", "servers", query)}
        except (BadRequest, ServiceUnavailable) as error:
            if isinstance(error, BadRequest) or status_of(error) == 500:
                return {}  # any server of the project may be the cause
            raise
        return {key: [{"as_of": as_of, "server": changed.get(key[0])}] for key in keys}
