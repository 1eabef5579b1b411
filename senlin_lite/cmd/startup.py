"""What the server's commands do first, and how they learn that it is time to stop."""

import gc
import itertools
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable

from senlin_lite import metrics
from senlin_lite.cloud import limits
from senlin_lite.cmd import brokers, concurrency, logs
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db import schema
from senlin_lite.db.database import Database
from senlin_lite.metrics import prometheus
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.plugin.catalog import discover
from senlin_lite.plugin.types import Catalog

LOG = logging.getLogger(__name__)

CONNECTION = "database", "connection"
TRIM_SECONDS, BUSY_SECONDS = 20, 0.5
# A lull is a second in which under half a core is used. Trimming waits up to 40 s for one.
LULL_LOAD, LULL_TRIES = 0.5, 40


def open_database(conf: Conf) -> Database:
    """Builds the ``Database``, which loads the driver that the URL names but does not connect."""
    try:
        with conf.blame(CONNECTION):
            return Database(conf)
    except ConfigError as error:
        if "[database]" in str(error):
            raise
        raise conf.refuse(CONNECTION, str(error)) from None


def open_catalog(conf: Conf, command: str) -> Catalog:
    """Sets up logging, the database and the plugin catalog for the command 'api' or 'engine'.

    A schema that is not current stops the start. A database that is down does not: the service
    starts, and waits for it.
    """
    logs.set_up(conf)
    database = open_database(conf)
    try:
        with conf.blame(CONNECTION):  # a driver reads the values in the URL only now
            schema.require_current(database)
    except ServiceUnavailable:
        LOG.warning("Starting without the database.")
    return load_catalog(conf, database, command)


def load_catalog(conf: Conf, database: Database, command: str) -> Catalog:
    """Loads the plugin types, and checks the brokers, the service user's login and the limits.

    Those would otherwise be set up at their first use, and a bad option would fail only then.
    """
    catalog = discover(conf, database)
    brokers.prepare(conf, command)
    section = conf.cloud.auth_section
    if conf.api.auth_strategy == "keystone" and conf.written(section.lower(), "auth_type"):
        with conf.blame(section):
            _ = catalog.clouds.service.session
    if conf.use_keystone_limits:
        with conf.blame("oslo_limit"):
            limits.configure(conf)
    return catalog


def offer_metrics(catalog: Catalog, port: int | None) -> None:
    """Starts the delivery counters at zero and, if there is a port, serves the metrics on it."""
    metrics.expect(metrics.DELIVERIES, itertools.product(catalog.carriers, metrics.OUTCOMES))
    if port:
        prometheus.listen(catalog.database, catalog.conf.metrics.bind_host, port)


def started(conf: Conf) -> Callable[[], bool]:
    """Finishes start-up, and gives a function that says whether SIGTERM or SIGINT has arrived.

    It also logs the remarks about the configuration.
    """
    logs.tell_remarks(conf)
    gc.freeze()  # what is loaded by now lives for ever
    gc.enable()
    # After each of its queries, a short request waits this long for a thread that computes.
    sys.setswitchinterval(0.001)
    received: list[int] = []
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda signum, _frame: received.append(signum))
    threading.Thread(target=_keep_small, daemon=True).start()
    return lambda: bool(received)


def _keep_small() -> None:
    """Frees what a busy spell has left behind, which an idle process would not get round to.

    It waits for a lull, since with thousands of connections it holds up every thread for a while.
    """
    while True:
        if _work_during(TRIM_SECONDS) > BUSY_SECONDS:
            for _ in range(LULL_TRIES):
                if _work_during(1) < LULL_LOAD:
                    break
            gc.collect()
            concurrency.return_free_memory()


def _work_during(seconds: float) -> float:
    """Sleeps, and gives the processor time that the other threads have used meanwhile."""
    before = time.process_time()
    time.sleep(seconds)
    return time.process_time() - before
