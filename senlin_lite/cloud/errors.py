"""Sorting the client libraries' errors into "try again" and "give up"."""

import contextlib
from collections.abc import Iterator

from senlin_lite.model.errors import BadRequest, Forbidden, ServiceUnavailable

LIBRARIES = ("keystoneauth1.", "openstack.", "requests.", "zaqarclient.")


@contextlib.contextmanager
def translated(service: str | None = None) -> Iterator[None]:
    """Raises our own errors in place of theirs, keeping the other service's words."""
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(LIBRARIES):
            raise
        raise _translate(error, service) from error


def _translate(error: Exception, service: str | None) -> Exception:
    import requests
    from keystoneauth1 import exceptions as keystone

    status = getattr(error, "status_code", None) or getattr(error, "http_status", None) or 0
    words = str(getattr(error, "details", None) or error)
    unreachable = keystone.ConnectionError | keystone.DiscoveryFailure | requests.RequestException
    undiscovered = type(error).__name__ == "ServiceDiscoveryException"  # spares importing the SDK
    # The SDK's refusals are RequestExceptions too, so a status decides wherever there is one.
    silent = not status and (undiscovered or isinstance(error, unreachable))
    if silent or status == 429 or status >= 500:
        return ServiceUnavailable(f"{service or 'The cloud'} is not answering properly: {words}")
    if isinstance(error, keystone.HttpError) and status in (401, 403):
        return Forbidden(
            f"Keystone refuses us ({status}): the trust may have been deleted, or its user "
            "disabled. A new request by that user renews the trust."
        )
    return BadRequest(f"{service} refuses: {words}" if service and status else words)
