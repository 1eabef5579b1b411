"""Answers the polls of clusters' endpoints. One thread loads each list once for all its readers.

``polls.py`` holds those that wait, and brings them here again whenever there is news.
"""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import NamedTuple

from senlin_lite.api.agents.audience import Audience
from senlin_lite.api.agents.listing import Listing
from senlin_lite.api.agents.replies import invalid_url, key_fits, settle
from senlin_lite.api.reply import Reply
from senlin_lite.db import endpoints
from senlin_lite.db.database import Database
from senlin_lite.db.endpoints import Head
from senlin_lite.model.errors import ResourceNotFound, ServiceUnavailable

LOG = logging.getLogger(__name__)

MAX_QUEUED = 20_000
# The lists that are kept may have so many endpoints together. Each counts as a few more.
MAX_KEPT, OVERHEAD = 100_000, 10
# A list that keeps changing rests so many times as long as it took to load, up to a limit.
REST, LONGEST_REST = 3, 0.5
PAUSE_SECONDS = 0.02


@dataclass(eq=False, slots=True, frozen=True, kw_only=True)
class Wish:
    """What a request wants of a cluster's endpoints."""

    cluster_id: str
    key: str | None  # of the discovery URL; None if the caller has shown a token
    known: str | None  # the version that the caller has
    form: str
    takes_gzip: bool
    future: Future[Reply] = field(default_factory=Future)


@dataclass
class _Work:
    """What is to be done about one cluster."""

    reread: bool = False
    # For each wish: None if it may wait on, or else the Retry-After of its reply, which may be 0.
    wishes: dict[Wish, int | None] = field(default_factory=dict)


class _Kept(NamedTuple):
    head: Head
    listing: Listing
    rests_until: float


class Lists:
    def __init__(self, database: Database, audience: Audience) -> None:
        self._database, self._audience = database, audience
        self._mutex, self._is_working = threading.Lock(), False
        self._queued: dict[str, _Work] = {}
        self._count = 0
        # Only the thread uses the rest.
        self._kept: OrderedDict[str, _Kept] = OrderedDict()
        self._size = 0

    def compare(self, wishes: Iterable[Wish], *, reread: bool) -> None:
        """Answers those that do not know the present list, or whose URL is not valid.

        Without ``reread``, the caller vouches that there was no news since the last one.
        """
        self._queue(wishes, reread, None)

    def conclude(self, wishes: Iterable[Wish], pause: int = 0) -> None:
        """Answers wishes that have been compared, and whose time is up."""
        self._queue(wishes, False, pause)

    def answer(self, wish: Wish, pause: int = 0) -> None:
        """Answers a wish that does not wait."""
        if self._count >= MAX_QUEUED:
            raise ServiceUnavailable("Too many polls are being answered. Try again shortly.")
        self._queue([wish], True, pause)

    def _queue(self, wishes: Iterable[Wish], reread: bool, pause: int | None) -> None:
        with self._mutex:
            for wish in wishes:
                work = self._queued.setdefault(wish.cluster_id, _Work())
                work.reread |= reread
                self._count += wish not in work.wishes
                if work.wishes.get(wish) is None:
                    work.wishes[wish] = pause
            if self._queued and not self._is_working:
                self._is_working = True
                threading.Thread(target=self._keep_working, daemon=True).start()

    def _keep_working(self) -> None:
        while True:
            with self._mutex:
                if not self._queued:
                    self._is_working = False
                    return
                ripe = {k: self._queued.pop(k) for k in [*self._queued] if not self._rests(k)}
                self._count -= sum(len(work.wishes) for work in ripe.values())
            if not ripe:
                time.sleep(PAUSE_SECONDS)
                continue
            try:
                self._do(ripe)
            except Exception as error:
                if not isinstance(error, ServiceUnavailable):
                    LOG.exception("Listing endpoints failed")
                for cluster_id, work in ripe.items():
                    self._forget(cluster_id)
                    for wish in work.wishes:
                        settle(wish.future, error)

    def _rests(self, cluster_id: str) -> bool:
        kept = self._kept.get(cluster_id)
        return bool(kept and kept.rests_until > time.monotonic())

    def _do(self, ripe: dict[str, _Work]) -> None:
        heads = {k: self._kept[k].head for k in ripe if k in self._kept and not ripe[k].reread}
        if unknown := ripe.keys() - heads.keys():
            with self._database.read() as db:
                heads |= endpoints.heads(db, unknown)
        admitted = {k: self._admit(k, heads.get(k), work) for k, work in ripe.items()}
        wanted = [heads[cluster_id] for cluster_id, wishes in admitted.items() if wishes]
        self._audience.note(wanted)
        for head in sorted(wanted, key=lambda each: self._weight(each.id)):  # small ones first
            listing = self._listing(head)
            for wish, pause in admitted[head.id].items():
                if pause is not None or wish.known != listing.version:
                    headers = {"Retry-After": str(pause)} if pause else {}
                    settle(wish.future, listing.reply(wish.form, wish.takes_gzip, headers))

    def _admit(self, cluster_id: str, head: Head | None, work: _Work) -> dict[Wish, int | None]:
        """Refuses the wishes whose cluster or URL is no more, and gives the others."""
        if not head:
            self._forget(cluster_id)
        elif kept := self._kept.get(cluster_id):
            self._kept[cluster_id] = kept._replace(head=head)
        admitted = {}
        for wish, pause in work.wishes.items():
            if wish.key is not None and not (head and key_fits(wish.key, head.discovery_key)):
                settle(wish.future, invalid_url())
            elif not head:
                settle(wish.future, ResourceNotFound.of("cluster", cluster_id))
            elif not wish.future.done():
                admitted[wish] = pause
        return admitted

    def _listing(self, head: Head) -> Listing:
        kept = self._kept.get(head.id)
        if kept and kept.listing.serial == head.endpoints_serial:
            self._kept.move_to_end(head.id)
            return kept.listing
        began = time.monotonic()
        with self._database.read() as db:
            listing = Listing(head.id, head.endpoints_serial, endpoints.load(db, head))
        now = time.monotonic()
        self._forget(head.id)
        self._kept[head.id] = _Kept(head, listing, now + min(REST * (now - began), LONGEST_REST))
        self._size += self._weight(head.id)
        while self._size > MAX_KEPT and len(self._kept) > 1:
            self._forget(next(iter(self._kept)))
        return listing

    def _weight(self, cluster_id: str) -> int:
        kept = self._kept.get(cluster_id)
        return len(kept.listing.endpoints) + OVERHEAD if kept else 0

    def _forget(self, cluster_id: str) -> None:
        self._size -= self._weight(cluster_id)
        self._kept.pop(cluster_id, None)
