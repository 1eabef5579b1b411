"""Transactions, with the same behaviour on every supported database."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

import sqlalchemy as sa
from oslo_db import exception as db_errors

from senlin_lite.conf import Conf
from senlin_lite.db.backends import engines, galera, session, url
from senlin_lite.db.limits import LOCK_SECONDS
from senlin_lite.db.unit import Reader, Unit
from senlin_lite.model.errors import ServiceUnavailable

LOG = logging.getLogger(__name__)
T = TypeVar("T")

POSTGRESQL_LOCK_TIMEOUT = "55P03"
MYSQL_DEADLOCK = 1213  # also how Galera aborts the loser of a conflict, even at its COMMIT
TOO_BUSY = "The database is too busy. Try again shortly."


# The errors that spoil a whole transaction, so that only its own caller may catch them.
TRANSACTION_ERRORS = db_errors.DBError, sa.exc.SQLAlchemyError, galera.NotOurTurn


class Contended(ServiceUnavailable):
    """Other transactions kept the rows that we need."""


class Database:
    def __init__(self, conf: Conf) -> None:
        self.url, self._conf = url.configured(conf), conf
        sqlite = self.url.get_backend_name() == "sqlite"
        self._readers = engines.pooled(self.url, conf, writes=False)
        self._writers = engines.pooled(self.url, conf, writes=True)
        # SQLite has one writer. Queueing here beats its busy handler, which sleeps.
        self._turn = threading.Lock() if sqlite else contextlib.nullcontext()

    @contextlib.contextmanager
    def read(self) -> Iterator[Reader]:
        with _outages(), self._readers.connect() as connection:
            yield Reader(connection)

    def write(self, work: Callable[[Unit], T], tries: int = 6) -> T:
        """Runs ``work`` in a transaction, and from the start again if it cannot get a lock.

        Each try waits a second for a lock. On Galera a transaction is aborted instead of waiting,
        and is then repeated for up to ``tries`` seconds. So ``work`` must be safe to repeat.
        """
        contest = galera.Contest(self._autocommit, patience=tries * LOCK_SECONDS)
        try:
            for _ in range(tries - 1):
                with contextlib.suppress(Contended):
                    return self._compete(work, contest)
            return self._compete(work, contest)
        except Exception as error:
            with contextlib.suppress(ServiceUnavailable):  # then its tickets expire
                contest.withdraw()
            if isinstance(error, galera.NotOurTurn):
                raise Contended(TOO_BUSY) from None
            raise

    def write_racing(self, work: Callable[[Unit], T], tries: int = 6) -> T:
        """Does as ``write``, and once more if another has meanwhile added the same row."""
        try:
            return self.write(work, tries)
        except db_errors.DBDuplicateEntry:
            return self.write(work, tries)

    def patient_engine(self) -> sa.Engine:
        """Gives an engine without the service's time limits."""
        return engines.patient(self.url, self._conf)

    def close(self) -> None:
        self._readers.dispose()
        self._writers.dispose()

    def _compete(self, work: Callable[[Unit], T], contest: galera.Contest) -> T:
        """Makes one try, or on Galera as many as it takes to win or to run out of patience."""
        while True:
            try:
                return self._write_once(work, contest)
            except galera.NotOurTurn:
                contest.lose(gave_way=True)
            except Contended as error:
                if not contest.begun or engines.error_code(_driver_error(error)) != MYSQL_DEADLOCK:
                    raise
                contest.lose(gave_way=False)

    def _write_once(self, work: Callable[[Unit], T], contest: galera.Contest) -> T:
        with self._turn, _outages(), self._writers.begin() as connection:
            server = session.of(connection)
            unit = Unit(connection, contest.begin() if server.galera else None)
            if server.begin:
                connection.exec_driver_sql(server.begin)
            result = work(unit)
            unit.flush()
            if server.galera:
                contest.finish(connection)
            return result

    @contextlib.contextmanager
    def _autocommit(self) -> Iterator[sa.Connection]:
        with self.read() as db:
            yield db.connection


@contextlib.contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except (db_errors.DBError, sa.exc.SQLAlchemyError) as error:
        cause = getattr(error, "inner_exception", None) or error
        timed_out = engines.error_code(_driver_error(error)) == POSTGRESQL_LOCK_TIMEOUT
        if timed_out or isinstance(error, db_errors.DBDeadlock):
            raise Contended(TOO_BUSY) from error
        if (
            isinstance(error, db_errors.DBConnectionError)
            or isinstance(
                cause, sa.exc.OperationalError | sa.exc.InterfaceError | sa.exc.TimeoutError
            )
            or getattr(cause, "connection_invalidated", False)
        ):
            LOG.warning("The database is unavailable: %s", _driver_error(error))
            raise ServiceUnavailable("The database is unavailable. Try again shortly.") from error
        raise


def _driver_error(error: BaseException) -> BaseException:
    """Unwraps our own error, oslo.db's and SQLAlchemy's."""
    if isinstance(error, ServiceUnavailable) and error.__cause__:
        error = error.__cause__
    error = getattr(error, "inner_exception", None) or error
    return getattr(error, "orig", error)
