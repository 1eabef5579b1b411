"""Finds out whether calls to ``[api] public_url`` get through, by making one each second.

A proxy that is down leaves every API well, and yet no node can be heard. Some APIs cannot reach
their own public address at all, so a failure counts only after a call has once succeeded.
"""

import logging
import ssl
import threading
import time
import urllib.request
from collections.abc import Callable
from http.client import HTTPException

from senlin_lite.conf import Conf

LOG = logging.getLogger(__name__)

PAUSE_SECONDS, LONGEST_PAUSE = 1, 60
TIMEOUT_SECONDS = 5
STALE_SECONDS = 2.5  # after which a call that is still under way counts as failed


class Entrance:
    def __init__(self, conf: Conf) -> None:
        self._url = conf.api.watch_public_url and conf.api.public_url
        self._passed_at: float | None = None
        self._has_failed = False

    @property
    def is_blocked(self) -> bool:
        """Tells whether calls got through before, and do not now."""
        if self._passed_at is None:
            return False
        return self._has_failed or time.monotonic() > self._passed_at + STALE_SECONDS

    def start(self, stopping: Callable[[], bool]) -> None:
        if self._url:
            threading.Thread(
                target=self._run, args=(stopping,), name="entrance", daemon=True
            ).start()

    def _run(self, stopping: Callable[[], bool]) -> None:
        # The call carries no secret, and nodes may trust a CA that this host does not.
        tls = ssl.create_default_context()
        tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls)
        )
        began = time.monotonic()
        while not stopping():
            try:
                opener.open(f"{self._url.rstrip('/')}/v1", timeout=TIMEOUT_SECONDS).close()
            except (OSError, HTTPException) as error:
                if self._passed_at and not self._has_failed:
                    LOG.warning("[api] public_url is down, so no timeout runs: %s", error)
                self._has_failed = True
            else:
                self._passed_at, self._has_failed = time.monotonic(), False
            in_vain = 0 if self._passed_at else time.monotonic() - began
            time.sleep(min(max(PAUSE_SECONDS, in_vain / 4), LONGEST_PAUSE))
