"""A time limit for psycopg2, which by itself waits for ever for a server that has hung."""

import selectors
from typing import Any

from psycopg2 import OperationalError, extensions

# eventlet takes poll() away, and gives a select() that lets other threads run.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
_EVENTS = {extensions.POLL_READ: selectors.EVENT_READ, extensions.POLL_WRITE: selectors.EVENT_WRITE}
_OPEN = extensions.STATUS_READY, extensions.STATUS_BEGIN


def impatient(connect_seconds: float, reply_seconds: float) -> type[Any]:
    """A ``connection_factory``. Connections that it did not make go on waiting without a limit."""
    extensions.set_wait_callback(_wait)
    return type("Impatient", (extensions.connection,), {"limits": (connect_seconds, reply_seconds)})


def _wait(connection: Any) -> None:
    while (state := connection.poll()) != extensions.POLL_OK:
        connecting, replying = getattr(connection, "limits", (None, None))
        seconds = replying if connection.status in _OPEN else connecting
        with _Selector() as selector:
            selector.register(connection.fileno(), _EVENTS[state])
            if not selector.select(seconds):
                raise OperationalError(f"The server did not answer within {seconds} s.")
