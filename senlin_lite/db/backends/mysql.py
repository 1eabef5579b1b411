"""Connections to MariaDB and MySQL: directly, on Galera, or through a proxy."""

import inspect
import ssl
from collections.abc import Collection
from typing import Any

import pymysql
import sqlalchemy as sa

from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db.backends.session import Session
from senlin_lite.db.limits import IDLE_SECONDS, LOCK_SECONDS
from senlin_lite.internals.pymysql import CachedTlsConnection

# Session variables, each of which is set if the server has it. MySQL lacks the first two.
LIMITS = {
    "idle_transaction_timeout": IDLE_SECONDS,
    # Else a long IN list becomes a join, which may scan and lock the whole table.
    "in_predicate_conversion_threshold": 0,
    "innodb_lock_wait_timeout": LOCK_SECONDS,
    "net_read_timeout": IDLE_SECONDS,
    "net_write_timeout": IDLE_SECONDS,
    "group_concat_max_len": 2**30,  # else lists are cut short
}
# The bit of wsrep_sync_wait with which a SELECT or a BEGIN waits for what other nodes committed.
CAUSAL_READS = 1

_TLS_FLAGS = ("ssl_disabled", "ssl_verify_cert", "ssl_verify_identity")
_TRUE, _FALSE = ("true", "yes", "on", "1", "required"), ("false", "no", "off", "0", "none")
_KNOWN_PARAMETERS = {
    *inspect.signature(pymysql.Connection.__init__).parameters,
    *("ssl_capath", "ssl_cipher", "ssl_check_hostname", "plugin"),  # SQLAlchemy's own
} - {"self", "ssl", "conv", "cursorclass", "compress", "named_pipe", "defer_connect"}


class Connection(CachedTlsConnection):
    """A connection that is cheap to make, and that tells SQLAlchemy the server's real version."""

    def query(self, sql: str | bytes, unbuffered: bool = False) -> Any:
        # ProxySQL may answer exactly this query itself, with the version from its own greeting.
        # SQLAlchemy would then take MariaDB for MySQL, and ask for variables and collations that do
        # not exist.
        if isinstance(sql, str) and sql == "SELECT VERSION()":
            sql = "SELECT CONCAT('', VERSION())"
        return super().query(sql, unbuffered)


def check_parameters(url: sa.URL) -> None:
    """Raises ``ConfigError``, naming any URL parameter that PyMySQL would crash on or misread."""
    for name, value in url.query.items():
        if name not in _KNOWN_PARAMETERS:
            raise ConfigError(
                f"PyMySQL has no parameter '{name}': remove it from the database's URL."
            )
        if not isinstance(value, str):
            raise ConfigError(f"The database's URL has the parameter '{name}' twice.")
        if name in _TLS_FLAGS and value.lower() not in (*_TRUE, *_FALSE, "optional"):
            raise ConfigError(f"In the database's URL, '{name}' must be true or false.")


def connect(parameters: dict[str, Any]) -> Connection:
    """Connects with the parameters that SQLAlchemy took from the URL.

    The TLS parameters are rebuilt here. Left to themselves, SQLAlchemy and PyMySQL read
    ``ssl_disabled=false`` as true, and drop ``ssl_ca`` and the client's certificate when those come
    with ``ssl_verify_cert``.
    """
    rest = dict(parameters)
    flags = {name: rest.pop(name).lower() not in _FALSE for name in _TLS_FLAGS if name in rest}
    tls = dict(rest.pop("ssl", {}))
    if "ssl_key_password" in rest:
        tls["password"] = rest.pop("ssl_key_password")
    if flags.keys() - {"ssl_disabled"}:
        by_name = flags.get("ssl_verify_identity", tls.get("check_hostname", False))
        verifies = by_name or flags.get("ssl_verify_cert", "ca" in tls or "capath" in tls)
        tls |= {"check_hostname": by_name, "verify_mode": verifies}
        if by_name and not tls.keys() & {"ca", "capath"}:  # else PyMySQL checks no name
            system = ssl.get_default_verify_paths()
            tls |= {"ca": system.cafile, "capath": system.capath}
    return Connection(**rest, ssl=tls or None, ssl_disabled=flags.get("ssl_disabled"))


def prepare(connection: Connection, conf: Conf, *, limited: bool) -> Session:
    """Asks what kind of server this is, and gives the session the settings that suit it.

    ``LIMITS`` and the configured SQL mode are set only if ``limited`` is true.
    """
    found = variables(connection, ["version", "wsrep_on", "wsrep_sync_wait", *LIMITS])
    galera = found.get("wsrep_on") == "ON"
    settings: dict[str, int | str] = {k: v for k, v in LIMITS.items() if limited and k in found}
    if limited and conf.database.mysql_sql_mode:
        settings["sql_mode"] = conf.database.mysql_sql_mode
    if galera:
        chosen = conf.database.mysql_wsrep_sync_wait
        causal = int(found["wsrep_sync_wait"]) | CAUSAL_READS
        settings["wsrep_sync_wait"] = causal if chosen is None else chosen
    if settings:
        # All settings go in one statement. ProxySQL does not know MariaDB's own variables, so it
        # passes on the whole of a statement that has one, and keeps that server connection for us.
        # It would drop the net_* settings if they came on their own.
        with connection.cursor() as cursor:
            assignments = ", ".join(f"{name} = %s" for name in settings)
            cursor.execute(f"SET {assignments}", [*settings.values()])
    proxied = found["version"] not in connection.get_server_info()
    # Galera and ProxySQL both need an explicit BEGIN. A Galera node catches up with the others at a
    # BEGIN, but not at a first statement that writes. ProxySQL may run a first statement that reads
    # outside the transaction.
    return Session("BEGIN" if galera or proxied else None, proxied, galera)


def variables(connection: Any, names: Collection[str]) -> dict[str, str]:
    """Gives the session's values of those variables that the server has."""
    with connection.cursor() as cursor:
        cursor.execute("SHOW SESSION VARIABLES WHERE Variable_name IN %s", [tuple(names)])
        return dict(cursor.fetchall())
