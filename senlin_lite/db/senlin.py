"""Reading a Senlin 16 database, in a transaction that cannot write."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote

import sqlalchemy as sa

from senlin_lite.conf import ConfigError
from senlin_lite.db.backends import engines
from senlin_lite.model.records import Json
from senlin_lite.model.status import FINAL

REVISION = "004f8202c264"
CONNECT_SECONDS = 10

# The columns that are read. profile.context is left out, because it holds the password of Senlin's
# service user.
_OWNED = "id name user project domain created_at updated_at"
_COLUMNS = {
    "credential": "user project cred",
    "profile": f"{_OWNED} spec meta_data",
    "policy": f"{_OWNED} spec",
    "cluster": f"{_OWNED} profile_id init_at min_size max_size desired_capacity next_index timeout "
    "status status_reason meta_data data dependents config",
    "node": f"{_OWNED} profile_id cluster_id physical_id index role init_at tainted status "
    "status_reason meta_data data",
    "cluster_policy": "id cluster_id policy_id enabled data last_op",
    "receiver": f"{_OWNED} type cluster_id action params channel",
    "service": "host updated_at",
    "action": "id action target status",
}
_DRIVERS = {
    "mysql": "mysql+pymysql",
    "mariadb": "mysql+pymysql",
    "postgresql": "postgresql+psycopg2",
}
_READ_ONLY = {
    "mysql": "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY",
    "postgresql": "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY",
    "sqlite": "BEGIN",  # it is opened read-only
}


@dataclass(frozen=True)
class Source:
    """What was read from Senlin's database. Times are epoch seconds, and JSON is still text.

    ``rows`` is keyed by Senlin's names for its tables. ``unfinished`` holds the actions that have
    not ended.
    """

    rows: dict[str, list[Json]]
    unfinished: list[Json]


def read(url: str) -> Source:
    """Reads all that the import needs from Senlin's database at ``url``, in one transaction."""
    engine = _engine(url)
    try:
        with engine.connect() as connection:
            connection.exec_driver_sql(_READ_ONLY[engine.name])
            _require_senlin_16(connection)
            rows = {name: _rows(connection, name) for name in _COLUMNS if name != "action"}
            return Source(rows, _rows(connection, "action", sa.column("status").not_in(FINAL)))
    except sa.exc.DBAPIError as error:
        words = " ".join(str(error.orig).split())
        raise ConfigError(f"Senlin's database cannot be read: {words}") from error


def _engine(text: str) -> sa.Engine:
    """Builds an engine for Senlin's database from its URL.

    It uses our own driver, since the one that Senlin's URL names need not be installed here.
    """
    try:
        url = sa.make_url(text)
        if url.get_backend_name() == "sqlite":
            path = f"file:{quote(url.database or '')}"
            return sa.create_engine(url.set(database=path, query={"mode": "ro", "uri": "true"}))
        url = url.set(drivername=_DRIVERS[url.get_backend_name()])
    except (sa.exc.ArgumentError, KeyError, ValueError) as error:
        raise ConfigError(
            "The URL must be that of [database] connection in senlin.conf, such as "
            "mysql+pymysql://USER:PASSWORD@HOST/senlin."
        ) from error
    if url.get_backend_name() == "mysql":
        url = url.update_query_dict({"charset": "utf8mb4"})
    limit = {"connect_timeout": CONNECT_SECONDS}
    return engines.create(url, poolclass=sa.NullPool, connect_args=limit)


def _require_senlin_16(connection: sa.Connection) -> None:
    tables = sa.inspect(connection).get_table_names()
    if "cluster_policy" not in tables:
        raise ConfigError("The URL names a database that is not Senlin's.")
    version = sa.text("SELECT version_num FROM alembic_version")
    if "alembic_version" not in tables or connection.scalar(version) != REVISION:
        raise ConfigError(
            "The database is not at Senlin 16's schema. Run that release's "
            "'senlin-manage db_sync' on it, or on a copy."
        )


def _rows(connection: sa.Connection, table: str, *where: sa.ColumnElement[bool]) -> list[Json]:
    columns: list[sa.ColumnClause[Any]] = [
        sa.column(name, sa.DateTime if name.endswith(("_at", "last_op")) else None)
        for name in _COLUMNS[table].split()
    ]
    found = connection.execute(sa.table(table, *columns).select().where(*where))
    return [{name: _plain(value) for name, value in row.items()} for row in found.mappings()]


def _plain(value: Any) -> Any:
    return value.replace(tzinfo=UTC).timestamp() if isinstance(value, datetime) else value
