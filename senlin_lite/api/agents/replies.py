"""What polls and answers share: checking a secret URL, and handing over a reply."""

import contextlib
import hmac
from concurrent.futures import Future, InvalidStateError

from senlin_lite.api.reply import Reply
from senlin_lite.model.errors import ResourceNotFound


def key_fits(given: str, stored: str | None) -> bool:
    """Tells whether a URL's key is the stored one. That may be a whole URL, which ends in it."""
    return bool(stored and hmac.compare_digest(given.encode(), stored.rpartition("/")[2].encode()))


def invalid_url() -> ResourceNotFound:
    return ResourceNotFound("The URL is not valid, or what it stood for is gone.")


def settle(future: Future[Reply], outcome: Reply | Exception) -> None:
    """Ends a request's wait, unless it has ended or its client has left."""
    with contextlib.suppress(InvalidStateError):
        if isinstance(outcome, Exception):
            future.set_exception(outcome)
        else:
            future.set_result(outcome)
