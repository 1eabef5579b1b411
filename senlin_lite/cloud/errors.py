"""Sorts the cloud's errors into temporary and permanent ones.

A temporary error becomes ``ServiceUnavailable``, and the work is tried again. Any other error ends
the work.
"""

import contextlib
import re
import threading
import time
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from senlin_lite.model.errors import BadRequest, Condition, Forbidden, ServiceUnavailable

LIBRARIES = ("keystoneauth1.", "openstack.", "requests.", "zaqarclient.")
PASSING_4XX = (408, 429)
PERMANENT_5XX = (501, 505)

# Nova's 500 names the exception behind it. These mean that something behind Nova is down.
OUTAGE = re.compile(r"<class '[\w.]*(Connect|Unavailable|Timeout|Discovery|Gateway|Messag)\w*'>")
FAULT_TRIES = 3
FAULT_SECONDS = 15
FORGET_FAULT_SECONDS = 120  # well over the engine's longest pause between two tries


@contextlib.contextmanager
def translated(service: str | None = None) -> Iterator[None]:
    """Turns the client libraries' errors into our own, keeping the service's message."""
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(LIBRARIES):
            raise
        raise _translate(error, service) from error


def status_of(error: BaseException) -> int:
    """Gives the HTTP status behind a library's error or its translation, or 0 if it has none."""
    own = getattr(error, "status_code", None) or getattr(error, "http_status", None)
    return own or (status_of(error.__cause__) if error.__cause__ else 0)


@dataclass
class _Fault:
    first_at: float
    last_at: float
    tries: int = 0


class RepeatedFaults:
    """Tells a service's temporary 500s from its permanent ones.

    Services answer 500 both in an outage and to a request that can never work. It is the latter if
    the same request keeps getting 500 while the service answers others properly.
    """

    def __init__(self) -> None:
        self._faults: dict[Hashable, _Fault] = {}
        self._worked_at = 0.0
        self._lock = threading.Lock()

    def worked(self, request: Hashable) -> None:
        """Notes a request that succeeded."""
        with self._lock:
            self._worked_at = time.monotonic()
            self._faults.pop(request, None)

    def is_permanent(self, request: Hashable, now: float) -> bool:
        """Records a 500 at the monotonic time ``now``, and says whether to give up the request."""
        with self._lock:
            oldest = now - FORGET_FAULT_SECONDS
            self._faults = {k: f for k, f in self._faults.items() if f.last_at > oldest}
            fault = self._faults.setdefault(request, _Fault(now, now))
            if self._worked_at < fault.last_at:  # nothing has worked since: it may be an outage
                fault.first_at, fault.tries = now, 0
            fault.last_at, fault.tries = now, fault.tries + 1
            if permanent := fault.tries >= FAULT_TRIES and now >= fault.first_at + FAULT_SECONDS:
                del self._faults[request]
            return permanent


def _translate(error: Exception, service: str | None) -> Exception:
    import requests
    from keystoneauth1 import exceptions as keystone

    status = getattr(error, "status_code", None) or getattr(error, "http_status", None) or 0
    words = str(getattr(error, "details", None) or error)
    unreachable = keystone.ConnectionError | keystone.DiscoveryFailure | requests.RequestException
    undiscovered = type(error).__name__ == "ServiceDiscoveryException"  # avoids importing the SDK
    # The SDK's HTTP errors are RequestExceptions too, so the status decides if there is one.
    silent = not status and (undiscovered or isinstance(error, unreachable))
    if silent or status in PASSING_4XX or (status >= 500 and status not in PERMANENT_5XX):
        return ServiceUnavailable(f"{service or 'The cloud'} is not answering properly: {words}")
    if isinstance(error, keystone.HttpError) and status in (401, 403):
        return Forbidden(
            f"Keystone refuses the owner's trust ({status}): it was deleted, or its user or "
            "project is gone, disabled or has lost a role.",
            Condition.TRUST_NEEDED,
        )
    return BadRequest(
        f"{service} refuses: {words}" if service and status else words, Condition.CLOUD_REFUSES
    )
