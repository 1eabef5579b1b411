"""The database, and the URLs that are stored in it."""

from pathlib import Path

from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db import schema
from senlin_lite.db.database import Database
from senlin_lite.db.unit import select
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Policy, Profile
from senlin_lite.plugin import url_review
from senlin_lite.plugin.catalog import Catalog


def probe(conf: Conf, embedded: bool) -> Findings:
    database = Database(conf)
    Catalog(conf, database)  # it refuses types that are not installed
    where = database.url.set(query={}).render_as_string(hide_password=True)
    try:
        stored = schema.stored_revision(database) if _exists(database) else None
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


def probe_urls(conf: Conf) -> Findings:
    try:
        database = Database(conf)
        if not _exists(database):
            raise ConfigError
        schema.require_current(database)
        catalog = Catalog(conf, database)
    except (ConfigError, ServiceUnavailable):
        yield Finding("skip", "There is no database to read them from.")
        return
    with database.read() as db:
        policies = db.records(Policy, select(Policy))
        profiles = db.records(Profile, select(Profile))
    objections = url_review.review(catalog, [*policies, *profiles])
    yield from (Finding("FAIL" if each.certain else "warn", each.text) for each in objections)
    if not objections:
        yield Finding("ok", "[outbound] refuses none of the stored URLs.")


def _exists(database: Database) -> bool:
    """Connecting would create an SQLite file."""
    return database.url.get_backend_name() != "sqlite" or Path(str(database.url.database)).exists()


def _first_cause(error: BaseException) -> BaseException:
    """The driver's own words."""
    while error.__cause__ and not hasattr(error, "orig"):
        error = error.__cause__
    return getattr(error, "orig", error)
