"""Asks the database server what it is, and which of our settings really hold there."""

from dataclasses import dataclass, field

from senlin_lite.db.backends import session
from senlin_lite.db.database import Database
from senlin_lite.db.unit import Unit


@dataclass(frozen=True)
class Survey:
    product: str
    proxied: bool
    unset: list[str] = field(default_factory=list)  # the limits that are not in force
    galera_nodes: int = 0
    stale_reads: bool = False  # whether a read may miss what another node has committed


def take(database: Database) -> Survey | None:
    """Surveys the database server, or gives None for SQLite.

    It looks from inside a transaction, since that is where the limits must be in force.
    """
    look = {"mysql": _of_mysql, "postgresql": _of_postgresql}.get(database.url.get_backend_name())
    return database.write(look) if look else None


def _of_mysql(db: Unit) -> Survey:
    from senlin_lite.db.backends import mysql

    server, names = session.of(db.connection), ["version", "wsrep_sync_wait", *mysql.LIMITS]
    found = mysql.variables(db.connection.connection, names)
    is_mariadb = "MariaDB" in found["version"]
    product = f"{'MariaDB' if is_mariadb else 'MySQL'} {found['version'].partition('-')[0]}"
    unset = [name for name, value in mysql.LIMITS.items() if found.get(name) != str(value)]
    if not is_mariadb:
        unset.remove("in_predicate_conversion_threshold")  # only MariaDB turns IN lists into joins
    if not server.galera:
        return Survey(product, server.proxied, unset)
    _, size = db.connection.exec_driver_sql("SHOW GLOBAL STATUS LIKE 'wsrep_cluster_size'").one()
    stale = not int(found["wsrep_sync_wait"]) & mysql.CAUSAL_READS
    return Survey(product, server.proxied, unset, int(size), stale)


def _of_postgresql(db: Unit) -> Survey:
    from senlin_lite.db.backends import postgresql

    settings = db.connection.exec_driver_sql("SELECT name, setting FROM pg_settings")
    found = {row.name: row.setting for row in settings}
    # tcp_user_timeout shows as 0 on a Unix socket, where it is not needed.
    wanted = postgresql.LIMITS.keys() - {"tcp_user_timeout"}
    unset = sorted(name for name in wanted if found[name] != str(postgresql.LIMITS[name]))
    product = f"PostgreSQL {found['server_version'].split()[0]}"
    return Survey(product, session.of(db.connection).proxied, unset)
