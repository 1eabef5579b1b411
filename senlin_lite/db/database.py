"""Connections and transactions, with the same behaviour on every supported database."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import sqlalchemy as sa
from oslo_db import exception as db_errors
from oslo_db.sqlalchemy import exc_filters

from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db.unit import Reader, Unit
from senlin_lite.model.errors import ServiceUnavailable

LOG = logging.getLogger(__name__)
T = TypeVar("T")

CONNECT_SECONDS = 3
# No client waits longer than this for an answer.
SILENCE_SECONDS = 8
# The server ends a transaction whose client falls silent for this long, so that a frozen engine
# gives its locks up when it loses its leases.
IDLE_SECONDS = 6
# A wait for a row lock is cut into tries this long, so that an engine can turn to other work.
LOCK_SECONDS = 1
POSTGRESQL_LOCK_TIMEOUT = "55P03"


class Contended(ServiceUnavailable):
    """Other transactions kept the rows that we need."""


class Database:
    def __init__(self, conf: Conf) -> None:
        self.url = _url(conf)
        self._sqlite = self.url.get_backend_name() == "sqlite"
        self._readers = _connect(self.url, conf, "AUTOCOMMIT")
        # Rows are locked before they are read, so the read must see the latest commit.
        self._writers = _connect(self.url, conf, "AUTOCOMMIT" if self._sqlite else "READ COMMITTED")
        # SQLite has one writer. Queueing here beats its busy handler, which sleeps.
        self._turn = threading.Lock() if self._sqlite else contextlib.nullcontext()

    @contextlib.contextmanager
    def read(self) -> Iterator[Reader]:
        with _outages(), self._readers.connect() as connection:
            yield Reader(connection)

    def write(self, work: Callable[[Unit], T], tries: int = 6) -> T:
        """Runs ``work`` in a transaction; from the start again, if it cannot get a lock."""
        for _ in range(tries - 1):
            with contextlib.suppress(Contended):
                return self._write_once(work)
        return self._write_once(work)

    def close(self) -> None:
        self._readers.dispose()
        self._writers.dispose()

    def _write_once(self, work: Callable[[Unit], T]) -> T:
        with self._turn, _outages(), self._writers.begin() as connection:
            if self._sqlite:
                # A plain BEGIN fails at its first write if another process wrote meanwhile.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            unit = Unit(connection)
            result = work(unit)
            unit.flush()
            return result


@contextlib.contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except (db_errors.DBError, sa.exc.SQLAlchemyError) as error:
        cause = getattr(error, "inner_exception", None) or error
        driver_error = getattr(cause, "orig", cause)
        timed_out = getattr(driver_error, "pgcode", None) == POSTGRESQL_LOCK_TIMEOUT
        if timed_out or isinstance(error, db_errors.DBDeadlock):
            raise Contended("The database is too busy. Try again shortly.") from error
        if (
            isinstance(error, db_errors.DBConnectionError)
            or isinstance(
                cause, sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.TimeoutError
            )
            or getattr(cause, "connection_invalidated", False)
        ):
            LOG.warning("The database is unavailable: %s", driver_error)
            raise ServiceUnavailable("The database is unavailable. Try again shortly.") from error
        raise


def _url(conf: Conf) -> sa.URL:
    if not conf.database.connection:
        raise ConfigError("Set [database] connection in the configuration file.")
    try:
        url = sa.make_url(conf.database.connection)
    except (sa.exc.ArgumentError, ValueError) as error:
        raise ConfigError("[database] connection is not a database URL.") from error
    if url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:"):
        raise ConfigError("[database] connection must name a file: SQLite in memory loses data.")
    # These two drivers are the ones that also work under eventlet.
    if url.get_backend_name() in ("mysql", "mariadb"):
        return url.set(drivername="mysql+pymysql").update_query_dict({"charset": "utf8mb4"})
    if url.drivername == "postgresql":
        return url.set(drivername="postgresql+psycopg2")
    return url


def _connect(url: sa.URL, conf: Conf, isolation: str) -> sa.Engine:
    """oslo.db's options and exceptions, on an engine of our own: its SQLite has no pool."""
    backend = url.get_backend_name()
    if backend not in _CONNECT_ARGS:
        raise ConfigError(f"[database] connection must be SQLite, MySQL or PostgreSQL: {backend}")
    arguments, options = _CONNECT_ARGS[backend], {}
    if url.get_driver_name() == "psycopg2":
        from senlin_lite.db.postgresql import impatient

        arguments = arguments | {"connection_factory": impatient(CONNECT_SECONDS, SILENCE_SECONDS)}
        options = {"executemany_mode": "values_plus_batch"}  # else updates go one by one
    engine = sa.create_engine(
        url,
        isolation_level=isolation,
        connect_args=arguments,
        pool_pre_ping=backend != "sqlite",
        pool_size=conf.database.max_pool_size,
        max_overflow=conf.database.max_overflow,
        pool_timeout=conf.database.pool_timeout or CONNECT_SECONDS,
        pool_recycle=conf.database.connection_recycle_time,
        pool_reset_on_return=None if isolation == "AUTOCOMMIT" else "rollback",
        skip_autocommit_rollback=backend != "sqlite",
        hide_parameters=True,  # they hold secrets, and errors are logged
        **options,
    )
    exc_filters.register_engine(engine)
    if backend == "mysql":
        from senlin_lite.db.mysql import Connection

        sa.event.listen(
            engine, "do_connect", lambda _d, _r, args, kwargs: Connection(*args, **kwargs)
        )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _record: Any) -> None:
        cursor = connection.cursor()
        if backend == "sqlite":
            synchronous = "FULL" if conf.database.sqlite_synchronous else "OFF"
            for pragma in "journal_mode=WAL", "foreign_keys=ON", f"synchronous={synchronous}":
                cursor.execute(f"PRAGMA {pragma}")
        elif backend == "mysql":
            cursor.execute("SET sql_mode = %s", [conf.database.mysql_sql_mode])
            cursor.execute("SET innodb_lock_wait_timeout = %s", [LOCK_SECONDS])
            cursor.execute("SET net_read_timeout = %s, net_write_timeout = %s", [IDLE_SECONDS] * 2)
            cursor.execute("SET group_concat_max_len = 1073741824")  # else lists are cut short
            if "MariaDB" in connection.get_server_info():
                cursor.execute("SET idle_transaction_timeout = %s", [IDLE_SECONDS])
                # Else a long IN list becomes a join, which may scan and lock the whole table.
                cursor.execute("SET in_predicate_conversion_threshold = 0")
        cursor.close()

    return engine


_CONNECT_ARGS: dict[str, dict[str, Any]] = {
    "sqlite": {"timeout": SILENCE_SECONDS, "check_same_thread": False},
    "mysql": {
        "connect_timeout": CONNECT_SECONDS,
        "read_timeout": SILENCE_SECONDS,
        "write_timeout": SILENCE_SECONDS,
    },
    "postgresql": {
        "connect_timeout": CONNECT_SECONDS,
        "client_encoding": "utf8",
        "tcp_user_timeout": SILENCE_SECONDS * 1000,
        "keepalives_idle": CONNECT_SECONDS,
        "options": f"-c idle_in_transaction_session_timeout={IDLE_SECONDS}s "
        f"-c tcp_user_timeout={IDLE_SECONDS}s -c lock_timeout={LOCK_SECONDS}s",
    },
}
