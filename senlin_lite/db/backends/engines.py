"""Builds SQLAlchemy engines with oslo.db's options and exceptions.

oslo.db's own engines are not used, because they have no connection pool for SQLite.
"""

from typing import Any

import sqlalchemy as sa
from oslo_db.sqlalchemy import exc_filters

from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db.backends import session, sqlite_file
from senlin_lite.db.backends.session import Session
from senlin_lite.db.limits import CONNECT_SECONDS, SILENCE_SECONDS

# MySQL's and PostgreSQL's error codes for a write to a server that has become a read-only replica.
_READ_ONLY = (1290, "25006")

# Ids are random, so a batch changes pages all over each index. A cache of 16 MB holds them. With a
# log of 32 MB, several batches share the copying of those pages into the database.
_SQLITE_WRITER = "cache_size=-16000", "wal_autocheckpoint=8000"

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
    },
}


def pooled(url: sa.URL, conf: Conf, *, writes: bool) -> sa.Engine:
    """Builds an engine with a connection pool for the service. Every wait has a time limit."""
    backend, given = url.get_backend_name(), conf.database
    # Rows are locked before they are read, so a writer's read must see the latest commit.
    isolation = "READ COMMITTED" if writes and backend != "sqlite" else "AUTOCOMMIT"
    arguments = _CONNECT_ARGS[backend]
    options = {
        "pool_size": given.max_pool_size,
        "max_overflow": given.max_overflow,
        "pool_recycle": given.connection_recycle_time,
    }
    if url.get_driver_name() == "psycopg2":
        from senlin_lite.db.backends.psycopg2_timeouts import impatient

        arguments = arguments | {"connection_factory": impatient(CONNECT_SECONDS, SILENCE_SECONDS)}
        options["executemany_mode"] = "values_plus_batch"  # else updates go one by one
    engine = create(
        url,
        isolation_level=isolation,
        connect_args=arguments,
        pool_pre_ping=backend != "sqlite",
        pool_timeout=given.pool_timeout or CONNECT_SECONDS,
        pool_reset_on_return=None if isolation == "AUTOCOMMIT" else "rollback",
        skip_autocommit_rollback=backend != "sqlite",
        hide_parameters=True,  # a statement's parameters hold secrets, and errors are logged
        **{name: value for name, value in options.items() if value is not None},
    )

    @sa.event.listens_for(engine, "handle_error")
    def leave_a_replica(context: sa.engine.ExceptionContext) -> None:
        """Drops the pooled connections when the server turns out to be read-only.

        That happens after a switchover. A proxy can then lead new connections to the new writer.
        """
        if error_code(context.original_exception) in _READ_ONLY:
            context.is_disconnect = True

    exc_filters.register_engine(engine)
    _keep_private(engine)

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, record: Any) -> None:
        record.info[session.KEY] = _prepare(backend, connection, conf)
        if writes and backend == "sqlite":
            for pragma in _SQLITE_WRITER:
                connection.execute(f"PRAGMA {pragma}").close()

    return engine


def patient(url: sa.URL, conf: Conf) -> sa.Engine:
    """Builds an engine without time limits, since a migration may take long."""
    engine = create(url, poolclass=sa.NullPool)
    _keep_private(engine)
    if engine.name == "mysql":
        from senlin_lite.db.backends import mysql

        sa.event.listen(engine, "connect", lambda new, _: mysql.prepare(new, conf, limited=False))
    return engine


def error_code(driver_error: BaseException) -> object:
    """Gives PostgreSQL's code for the error, or MySQL's number."""
    return getattr(driver_error, "pgcode", None) or next(iter(driver_error.args), None)


def create(url: sa.URL, **options: Any) -> sa.Engine:
    """Builds a plain engine, after checking the URL's parameters.

    On MySQL it connects through ``mysql.connect``, which finds the real version of a server behind
    ProxySQL.
    """
    backend = url.get_backend_name()
    if backend == "mysql":
        from senlin_lite.db.backends import mysql

        mysql.check_parameters(url)
    elif url.get_driver_name() == "psycopg2":
        from senlin_lite.db.backends import postgresql

        postgresql.check_parameters(url)
    try:
        engine = sa.create_engine(url, **options)
    except (sa.exc.ArgumentError, ValueError) as error:
        raise ConfigError(f"The database's URL cannot be used: {error}") from error
    if backend == "mysql":
        sa.event.listen(engine, "do_connect", lambda _d, _r, _a, given: mysql.connect(given))
    return engine


def _keep_private(engine: sa.Engine) -> None:
    if engine.name == "sqlite":
        sa.event.listen(
            engine, "do_connect", lambda _d, _r, given, _k: sqlite_file.make_private(given[0])
        )


def _prepare(backend: str, connection: Any, conf: Conf) -> Session:
    """Gives a new connection its settings, and returns what is known about its server."""
    if backend == "mysql":
        from senlin_lite.db.backends import mysql

        return mysql.prepare(connection, conf, limited=True)
    if backend == "postgresql":
        from senlin_lite.db.backends import postgresql

        return postgresql.prepare(connection)
    synchronous = "FULL" if conf.database.sqlite_synchronous else "OFF"
    for pragma in "journal_mode=WAL", "foreign_keys=ON", f"synchronous={synchronous}":
        connection.execute(f"PRAGMA {pragma}").close()
    # After a plain BEGIN, the first write fails if another process has written meanwhile.
    return Session(begin="BEGIN IMMEDIATE")
