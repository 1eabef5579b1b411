"""What a new connection has found out about the server behind it."""

from dataclasses import dataclass

import sqlalchemy as sa

KEY = "senlin_lite.session"  # in the connection's ``info``


@dataclass(frozen=True)
class Session:
    begin: str | None = None  # a statement with which every transaction must start
    proxied: bool = False  # through a proxy that speaks the protocol, unlike HAProxy
    galera: bool = False


def of(connection: sa.Connection) -> Session:
    found: Session = connection.info[KEY]
    return found
