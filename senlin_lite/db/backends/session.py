"""What a new connection has found out about the server behind it."""

from dataclasses import dataclass

import sqlalchemy as sa

KEY = "senlin_lite.session"  # where the ``Session`` is kept in the connection's ``info``


@dataclass(frozen=True)
class Session:
    begin: str | None = None  # a statement with which every transaction must start
    proxied: bool = False  # behind a proxy that speaks the database's protocol, unlike HAProxy
    galera: bool = False


def of(connection: sa.Connection) -> Session:
    """Gives what was found out about the server when this connection was opened."""
    found: Session = connection.info[KEY]
    return found
