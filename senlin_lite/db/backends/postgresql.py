"""Connections to PostgreSQL, directly or through PgBouncer, and their time limits."""

from typing import Any

import sqlalchemy as sa

from senlin_lite.conf import ConfigError
from senlin_lite.db.backends.session import Session
from senlin_lite.db.limits import IDLE_SECONDS, LOCK_SECONDS

# In milliseconds.
LIMITS = {
    "idle_in_transaction_session_timeout": IDLE_SECONDS * 1000,
    "lock_timeout": LOCK_SECONDS * 1000,
    "tcp_user_timeout": IDLE_SECONDS * 1000,
}


def check_parameters(url: sa.URL) -> None:
    """Raises ``ConfigError``, naming any URL parameter that psycopg2 would crash on."""
    from psycopg2 import ProgrammingError, extensions

    for name in sorted(url.query.keys() - {"plugin"}):
        try:
            extensions.make_dsn(**{name: "1"})
        except ProgrammingError:
            raise ConfigError(
                f"libpq has no parameter '{name}': remove it from the database's URL."
            ) from None


def prepare(connection: Any) -> Session:
    """Sets the time limits: for the whole session, or behind PgBouncer for each transaction.

    PgBouncer refuses them as startup options, and would pass a session's settings on to its other
    clients. It is recognised by the process id that it reports on connecting, which is not the
    server's.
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
