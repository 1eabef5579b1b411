"""Checks the database, and the URLs that are stored in it."""

from pathlib import Path

from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db import schema, survey
from senlin_lite.db.database import Database
from senlin_lite.db.unit import select
from senlin_lite.model.errors import Error, ServiceUnavailable
from senlin_lite.model.records import Policy, Profile
from senlin_lite.plugin import url_review
from senlin_lite.plugin.catalog import discover
from senlin_lite.plugin.types import Catalog


def probe(conf: Conf, embedded: bool) -> Findings:
    """Checks the connection, the schema, the server's settings and the size of the pool."""
    database = Database(conf)
    discover(conf, database)  # it refuses types that are not installed
    where = database.url.set(query={}).render_as_string(hide_password=True)
    try:
        stored = schema.stored_revision(database) if _exists(database) else None
        server = survey.take(database)
    except ServiceUnavailable as error:
        yield Finding("FAIL", f"{where}: {_first_cause(error)}. Check [database] connection.")
        return
    if embedded and (stored or "") < schema.latest_revision():
        yield Finding("ok", f"{where}, which 'serve' will create or upgrade.")
    elif stored:
        schema.require_current(database)
        yield Finding("ok", f"{where}, at schema {stored}.")
    else:
        yield Finding("FAIL", f"{where} has no schema: run 'senlin-lite db upgrade'.")
    if server:
        yield from _about_server(server)
    yield from _about_pool(conf)


def _about_server(server: survey.Survey) -> Findings:
    galera = f", in a Galera cluster of {server.galera_nodes}" if server.galera_nodes else ""
    proxy = ", behind a proxy" if server.proxied else ""
    yield Finding("ok", f"{server.product}{galera}{proxy}.")
    if server.unset:
        yield Finding(
            "warn",
            f"These limits could not be set: {', '.join(server.unset)}. An engine that freezes "
            "may keep a cluster locked until it wakes or is killed.",
        )
    if server.stale_reads:
        yield Finding(
            "warn",
            "Reads do not wait for the other Galera nodes, so a new object can be 404. Remove "
            "[database] mysql_wsrep_sync_wait, unless everything connects to one node.",
        )


def _about_pool(conf: Conf) -> Findings:
    kept, extra = conf.database.max_pool_size, conf.database.max_overflow
    # A request may hold one connection while it needs another.
    if kept and extra is not None and extra >= 0 and kept + extra <= conf.api.threads:
        yield Finding(
            "warn",
            f"[database] max_pool_size and max_overflow allow {kept + extra} connections, so "
            f"requests can run out of them. Allow more than [api] threads ({conf.api.threads}).",
        )


def open_catalog(conf: Conf) -> Catalog | None:
    """Opens the database and the plugin catalog for a probe that reads stored records.

    Gives None if that fails. The reason is left for ``probe`` to report.
    """
    try:
        database = Database(conf)
        if not _exists(database):
            return None
        schema.require_current(database)
        return discover(conf, database)
    except (ConfigError, Error):
        return None


def probe_urls(conf: Conf) -> Findings:
    """Reports the URLs in stored policies and profiles that ``[outbound]`` may refuse."""
    if not (catalog := open_catalog(conf)):
        yield Finding("skip", "There is no database to read them from.")
        return
    with catalog.database.read() as db:
        policies = db.records(Policy, select(Policy))
        profiles = db.records(Profile, select(Profile))
    objections = url_review.review(catalog, [*policies, *profiles])
    yield from (Finding("FAIL" if each.certain else "warn", each.text) for each in objections)
    if not objections:
        yield Finding("ok", "[outbound] refuses none of the stored URLs.")


def _exists(database: Database) -> bool:
    """Tells whether there is a database to connect to. Only a missing SQLite file gives false.

    Connecting would create that file.
    """
    return database.url.get_backend_name() != "sqlite" or Path(str(database.url.database)).exists()


def _first_cause(error: BaseException) -> BaseException:
    """Unwraps an error down to the database driver's own exception."""
    while error.__cause__ and not hasattr(error, "orig"):
        error = error.__cause__
    return getattr(error, "orig", error)
