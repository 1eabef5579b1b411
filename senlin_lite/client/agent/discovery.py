"""Follows a cluster's endpoints by its ``discovery_url``, through any outage."""

from __future__ import annotations

import contextlib
import logging
import random
import time
from typing import NamedTuple

from senlin_lite.backoff import backoff
from senlin_lite.client.http import ApiError, ClientError, retry_after
from senlin_lite.client.secret_url import Answer, SecretUrl

LOG = logging.getLogger(__name__)

WAIT_SECONDS, MARGIN_SECONDS = 30, 15
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 2  # well within a node's head start
ROUND_SECONDS = 1  # the least that a poll without news takes
MAX_REPLY = 2**26


class Listed(NamedTuple):
    version: str
    size: int
    content: bytes  # as the service has sent it


class NoList(ApiError):
    """A reply that has succeeded, but is something else."""


class Discovery:
    def __init__(self, url: str) -> None:
        self._url = SecretUrl(url, max_reply=MAX_REPLY, takes_gzip=True)
        self._known: str | None = None
        self._not_before = 0.0

    def next(self) -> Listed:
        """Gives the list, and from then on waits for another. Raises if the URL is of no use."""
        failures, trouble = 0, None
        while True:
            time.sleep(max(0, self._not_before - time.monotonic()))
            began = time.monotonic()
            try:
                # After trouble it does not wait, so that it can say at once that that is over.
                query = {"wait": 0 if trouble else WAIT_SECONDS, "known": self._known}
                reply = self._url.call("GET", query=query, timeout=WAIT_SECONDS + MARGIN_SECONDS)
                listed = _listed(reply)
            except ApiError as error:
                if self._is_final(error):
                    raise ClientError(f"Cannot watch this discovery URL. {error}") from None
                if trouble != (trouble := str(error)):
                    LOG.warning("%s Trying again.", trouble)
                pause = backoff(failures := failures + 1, FIRST_PAUSE, LONGEST_PAUSE)
                rest = max(error.retry_after, random.uniform(pause / 2, pause))
                self._not_before = time.monotonic() + rest
                continue
            self._not_before = time.monotonic() + retry_after(reply)
            if trouble:
                LOG.info("The service answers again.")
            elif listed.version == self._known:
                self._not_before = max(self._not_before, began + ROUND_SECONDS)
            if listed.version != self._known:
                self._known = listed.version
                return listed
            failures, trouble = 0, None

    def _is_final(self, error: ApiError) -> bool:
        """Tells a wrong URL from an outage. Once it has worked, only the service can revoke it."""
        if self._known:
            return error.status == 404 and error.type == "ResourceNotFound"
        refused = error.status and error.status < 500 and error.status not in (408, 429)
        return bool(refused) or isinstance(error, NoList)


def _listed(reply: Answer) -> Listed:
    with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
        body = reply.json()
        version, endpoints = body["version"], body["endpoints"]
        if version and isinstance(version, str) and isinstance(endpoints, list):
            return Listed(version, len(endpoints), reply.content)
    raise NoList("The reply is not a list of endpoints.")
