"""What the server's commands do first, and how they learn that it is time to stop."""

import gc
import logging
import signal
import time
from collections.abc import Callable

from oslo_log import log

from senlin_lite.conf import Conf
from senlin_lite.db import schema
from senlin_lite.db.database import Database
from senlin_lite.engine import logs
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.plugin.catalog import Catalog

LOG = logging.getLogger(__name__)

QUIET = ["alembic=WARN", "waitress=ERROR", "oslo_policy=WARN", "keystonemiddleware=ERROR"]


def start_logging(conf: Conf) -> None:
    conf.set_default("default_log_levels", [*log.get_default_log_levels(), *QUIET])
    conf.set_default("use_stderr", not (conf.log_file or conf.log_dir or conf.use_journal))
    log.setup(conf, "senlin-lite", fix_eventlet=False)
    for handler in logging.getLogger().handlers:
        handler.addFilter(logs.add_context)


def open_catalog(conf: Conf) -> Catalog:
    """For a separate API or engine. It starts even if the database is down, and waits for it."""
    start_logging(conf)
    database = Database(conf)
    try:
        schema.require_current(database)
    except ServiceUnavailable:
        LOG.warning("Starting without the database.")
    return Catalog(conf, database)


def offer_metrics(catalog: Catalog, port: int | None) -> None:
    if port:
        from senlin_lite.metrics import prometheus

        prometheus.listen(catalog.database, catalog.conf.metrics.bind_host, port)


def started() -> Callable[[], bool]:
    """Call it when start-up is over. It gives a function that says whether to stop."""
    gc.freeze()  # what is loaded by now lives for ever
    received: list[int] = []
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda signum, _frame: received.append(signum))
    return lambda: bool(received)


def sleep_until(stopping: Callable[[], bool]) -> None:
    """By looking, because under eventlet a signal handler cannot wake a waiter."""
    while not stopping():
        time.sleep(0.2)
