"""A time limit for psycopg2, which by itself waits for ever for a server that has hung."""

import selectors
from typing import Any

from psycopg2 import OperationalError, extensions

# eventlet removes poll(), and provides a select() that lets other threads run.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
_EVENTS = {extensions.POLL_READ: selectors.EVENT_READ, extensions.POLL_WRITE: selectors.EVENT_WRITE}
_OPEN = extensions.STATUS_READY, extensions.STATUS_BEGIN


def impatient(connect_seconds: float, reply_seconds: float) -> type[Any]:
    """Gives a ``connection_factory`` whose connections wait only this long for the server.

    It installs a wait callback for the whole process, but connections from any other factory still
    wait without a limit.
    """
    extensions.set_wait_callback(_wait)
    return type("Impatient", (extensions.connection,), {"limits": (connect_seconds, reply_seconds)})


def _wait(connection: Any) -> None:
    """Waits until psycopg2 has finished an operation, or raises if the server stays silent."""
    while (state := connection.poll()) != extensions.POLL_OK:
        connecting, replying = getattr(connection, "limits", (None, None))
        seconds = replying if connection.status in _OPEN else connecting
        with _Selector() as selector:
            selector.register(connection.fileno(), _EVENTS[state])
            if not selector.select(seconds):
                raise OperationalError(f"The server did not answer within {seconds} s.")
