"""Replies that come later, so that a request which waits holds a socket and no thread.

A handler returns a ``Future`` of its ``Reply``. The WSGI call then ends as usual, through all the
middleware, but with a ``Rest`` in its environment. Our own server sends nothing until the future is
done. Under any other server, the request's thread waits for it.
"""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

Headers = list[tuple[str, str]]

# Keys of the WSGI environment: our server's ``Host``, and what the application leaves for it.
HOST, REST, PROJECT = "senlin_lite.host", "senlin_lite.rest", "senlin_lite.project"


class Response(NamedTuple):
    status: str
    headers: Headers
    content: bytes


class Rest(NamedTuple):
    """The part of a response that is still to come. The server cancels it if the client leaves."""

    future: Future[Any]
    # Once that is done, this makes the response out of the headers that it has so far.
    complete: Callable[[Headers], Response]


class Host(Protocol):
    """What our own HTTP server tells a request that is to wait."""

    @property
    def closing(self) -> bool: ...

    @property
    def is_crowded(self) -> bool: ...

    @property
    def room_for_polls(self) -> int: ...
