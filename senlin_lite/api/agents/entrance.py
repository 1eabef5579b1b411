"""Finds out whether calls to ``[api] public_url`` get through, by making one each second.

A proxy that is down leaves every API well, and yet no node can be heard. Some APIs cannot reach
their own public address at all, so a failure counts only after some API's call has succeeded.
"""

import hashlib
import logging
import math
import threading
import time
import urllib.request
from collections.abc import Callable
from http.client import HTTPException

from senlin_lite.cloud import outbound
from senlin_lite.conf import Conf

LOG = logging.getLogger(__name__)

PAUSE_SECONDS, LONGEST_PAUSE = 1, 60
TIMEOUT_SECONDS = 5
DOWN = "[api] public_url is down (%s), so no timeout runs. See [api] watch_public_url."
ONLY_FOR_US = (401, 403, 429)  # these refuse only this caller, so the proxy is up
STALE_SECONDS = 2.5  # after which a call that is still under way counts as failed


class Entrance:
    def __init__(self, conf: Conf) -> None:
        self._url = conf.api.watch_public_url and conf.api.public_url
        # What stands for the address in a pulse.
        self.address = hashlib.sha256(self._url.encode()).hexdigest() if self._url else ""
        self.was_reached = False  # by this API, or as the pulses of others say
        self._open_until = 0.0

    @property
    def is_blocked(self) -> bool:
        """Tells whether calls got through before, and do not now."""
        return self.was_reached and time.monotonic() > self._open_until

    def start(self, stopping: Callable[[], bool]) -> None:
        if self._url:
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
            if not (failure := self._call(opener)):
                self._open_until, self.was_reached = time.monotonic() + STALE_SECONDS, True
            elif self.was_reached:
                self._open_until = 0
                if time.monotonic() > warned_at + LONGEST_PAUSE:
                    warned_at = time.monotonic()
                    LOG.warning(DOWN, failure)
            in_vain = 0 if self.was_reached else time.monotonic() - began
            time.sleep(min(max(PAUSE_SECONDS, in_vain / 4), LONGEST_PAUSE))

    def _call(self, opener: urllib.request.OpenerDirector) -> Exception | None:
        try:
            opener.open(f"{self._url.rstrip('/')}/v1", timeout=TIMEOUT_SECONDS).close()
        except (OSError, HTTPException) as error:
            return None if getattr(error, "code", 0) in ONLY_FOR_US else error
        return None
