"""Connections to PostgreSQL, directly or through PgBouncer, and their time limits."""

import selectors
from typing import Any

import sqlalchemy as sa
from psycopg2 import OperationalError, ProgrammingError, extensions

from senlin_lite.conf import ConfigError
from senlin_lite.db.limits import IDLE_SECONDS, LOCK_SECONDS
from senlin_lite.db.session import Session

# In milliseconds.
LIMITS = {
    "idle_in_transaction_session_timeout": IDLE_SECONDS * 1000,
    "lock_timeout": LOCK_SECONDS * 1000,
    "tcp_user_timeout": IDLE_SECONDS * 1000,
}

# eventlet takes poll() away, and gives a select() that lets other threads run.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
_EVENTS = {extensions.POLL_READ: selectors.EVENT_READ, extensions.POLL_WRITE: selectors.EVENT_WRITE}
_OPEN = extensions.STATUS_READY, extensions.STATUS_BEGIN


def check_parameters(url: sa.URL) -> None:
    """Refuses by name what the driver would crash on."""
    for name in sorted(url.query.keys() - {"plugin"}):
        try:
            extensions.make_dsn(**{name: "1"})
        except ProgrammingError:
            raise ConfigError(f"[database] connection: libpq has no parameter '{name}'.") from None


def prepare(connection: Any) -> Session:
    """Sets the time limits: for the session if it is ours alone, else for each transaction.

    PgBouncer refuses them as startup options, and would pass a session's settings on to its other
    clients. It gives itself away by greeting with a process id that is not the server's.
    """
    settings = ", ".join(f"set_config('{k}', '{v}', false)" for k, v in LIMITS.items())
    with connection.cursor() as cursor:
        own_process = [connection.info.backend_pid]
        cursor.execute(f"SELECT {settings} WHERE pg_backend_pid() = %s", own_process)
        direct = cursor.fetchall()
    connection.commit()
    if direct:
        return Session()
    return Session("; ".join(f"SET LOCAL {k} = {v}" for k, v in LIMITS.items()), proxied=True)


def impatient(connect_seconds: float, reply_seconds: float) -> type[Any]:
    """Gives a ``connection_factory``, since psycopg2 by itself waits for ever for a hung server.

    Connections that it did not make go on waiting without a limit.
    """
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
