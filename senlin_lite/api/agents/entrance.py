"""Finds out whether calls to the address that nodes use get through, by making one each second.

A proxy that is down leaves every API well, and yet no node can be heard. Some APIs cannot reach
their own public address at all, so a failure counts only after some API's call has succeeded.
"""

import contextlib
import hashlib
import logging
import math
import threading
import time
import urllib.request
from collections.abc import Callable
from http.client import HTTPException

from senlin_lite.cloud import outbound
from senlin_lite.cloud.errors import translated
from senlin_lite.conf import ConfigError
from senlin_lite.db import clusters, pulses
from senlin_lite.model.errors import Error
from senlin_lite.plugin.types import Catalog

LOG = logging.getLogger(__name__)

PAUSE_SECONDS, LONGEST_PAUSE = 1, 60
TIMEOUT_SECONDS = 5
DOWN = "%s is down (%s), so no timeout runs. See [api] watch_public_url."
ONLY_FOR_US = (401, 403, 429)  # these refuse only this caller, so the proxy is up
STALE_SECONDS = 2.5  # after which a call that is still under way counts as failed


class Entrance:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog, options = catalog, catalog.conf.api
        self._url: str = (options.watch_public_url and options.public_url) or ""
        self._is_from_catalog = (
            options.watch_public_url and not self._url and options.auth_strategy == "keystone"
        )
        self.was_reached = False  # by this API, or as the pulses of others say
        self._open_until = 0.0

    @property
    def address(self) -> str:
        """Gives what stands for the address in a pulse, or "" if none is known."""
        return _hash(self._url) if self._url else ""

    @property
    def is_blocked(self) -> bool:
        """Tells whether calls got through before, and do not now."""
        return self.was_reached and time.monotonic() > self._open_until

    def start(self, stopping: Callable[[], bool]) -> None:
        if self._url or self._is_from_catalog:
            threading.Thread(
                target=self._run, args=(stopping,), name="entrance", daemon=True
            ).start()

    def _run(self, stopping: Callable[[], bool]) -> None:
        # The call carries no secret, and nodes may trust a CA that this host does not.
        tls = outbound.tls_context(verify=False)
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls)
        )
        began, warned_at = time.monotonic(), -math.inf
        while not stopping():
            if not self._url:
                self._choose(trusts_pulses=warned_at < 0)
            if self._url and not (failure := self._call(opener)):
                self._open_until, self.was_reached = time.monotonic() + STALE_SECONDS, True
            elif self._url and self.was_reached:
                self._open_until = 0
                if time.monotonic() > warned_at + LONGEST_PAUSE:
                    warned_at = time.monotonic()
                    LOG.warning(DOWN, self._url, failure)
                    if self._is_from_catalog:  # the operator may have moved the service
                        self._choose(trusts_pulses=False)
            in_vain = 0 if self.was_reached else time.monotonic() - began
            time.sleep(min(max(PAUSE_SECONDS, in_vain / 4), LONGEST_PAUSE))

    def _choose(self, *, trusts_pulses: bool) -> None:
        """Takes the catalog's address that most clusters' nodes use, if any does.

        A cluster's address is from a request, so alone it would let a user stop all clocks.
        Keystone may be behind the same proxy, so an address that the pulses name will do too.
        """
        with contextlib.suppress(Error, ConfigError):
            with self._catalog.database.read() as db:
                used = clusters.api_urls(db)
                good = {url for url in used if trusts_pulses and pulses.has_reached(db, _hash(url))}
            for interface in ("public", "internal") if used and not good else ():
                with translated():
                    good.add(self._catalog.clouds.own_url(interface))
            if (url := next((each for each in used if each and each in good), "")) != self._url:
                self._url, self.was_reached = url, False

    def _call(self, opener: urllib.request.OpenerDirector) -> Exception | None:
        try:
            opener.open(f"{self._url.rstrip('/')}/v1", timeout=TIMEOUT_SECONDS).close()
        except (OSError, HTTPException) as error:
            return None if getattr(error, "code", 0) in ONLY_FOR_US else error
        return None


def _hash(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()
