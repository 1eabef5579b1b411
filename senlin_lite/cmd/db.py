"""``senlin-lite db``: looking after the database."""

import argparse
import logging
import re
import time
from collections.abc import Callable

from senlin_lite import conf as configuration
from senlin_lite.cmd import concurrency
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db import history, schema, senlin
from senlin_lite.db.database import Database
from senlin_lite.model.errors import Conflict
from senlin_lite.plugin.catalog import discover


def add_arguments(parser: argparse.ArgumentParser) -> None:
    tasks = parser.add_subparsers(metavar="TASK", required=True)

    def add_task(name: str, function: Callable[..., None]) -> argparse.ArgumentParser:
        task = tasks.add_parser(name, help=function.__doc__, description=function.__doc__)
        concurrency.add_config_argument(task)
        task.set_defaults(task=function)
        return task

    importing = add_task("import-senlin", _import_senlin)
    importing.add_argument("url", metavar="URL", help="[database] connection from senlin.conf")
    importing.add_argument("--dry-run", action="store_true", help="check it all, and write nothing")
    importing.add_argument(
        "--skip",
        action="append",
        default=[],
        metavar="ID|KIND",
        help="leave out this object, or those of this kind (such as 'trusts') that cannot be "
        "carried, and whatever needs them; may be repeated",
    )
    add_task("purge", _purge).add_argument(
        "--older-than", type=_days, metavar="DAYS", help="default: [DEFAULT] retention_days"
    )
    add_task("upgrade", _upgrade)


def run(args: argparse.Namespace) -> None:
    conf = configuration.load(concurrency.or_default(args.config_file))
    with conf.blame(("database", "connection")):
        database = Database(conf)
    args.task(args, conf, database)


def _import_senlin(args: argparse.Namespace, conf: Conf, database: Database) -> None:
    """Copy everything but the history from a Senlin 16 database, which is only read."""
    from senlin_lite.senlin_import import store  # the other tasks need not load the engine
    from senlin_lite.senlin_import.plan import KINDS, Planner

    logging.disable()
    schema.require_current(database)
    plan = Planner(senlin.read(args.url), discover(conf, database), args.skip).plan()
    with database.read() as db:
        store.refuse_repetition(db, plan)
    report = {"Left out": plan.left_out, "Warning": plan.warnings, "Obstacle": plan.obstacles}
    for heading, lines in report.items():
        for line in lines:
            print(f"{heading}: {line}")
    if plan.obstacles:
        raise Conflict("Nothing was imported. Mend or skip each obstacle, and run this again.")
    if not args.dry_run:
        database.write(lambda db: store.store(db, plan))
    counts = [f"{name}: {len(plan.all(kind))}" for name, kind in KINDS.items()]
    verb = "Would import" if args.dry_run else "Imported"
    print(f"{verb} {', '.join(counts)}, trusts: {len(plan.trusts)}.")


def _upgrade(args: argparse.Namespace, conf: Conf, database: Database) -> None:
    """Create the schema, or bring it up to date."""
    schema.upgrade(database)
    print(f"The database is at schema {schema.latest_revision()}.")


def _purge(args: argparse.Namespace, conf: Conf, database: Database) -> None:
    """Remove old finished actions, and old events."""
    if args.older_than is None and not conf.retention_days:
        raise ConfigError("Give --older-than DAYS, or set [DEFAULT] retention_days.")
    days = conf.retention_days if args.older_than is None else args.older_than
    schema.require_current(database)
    before, actions, events = time.time() - days * 86400, 0, 0
    while any(batch := database.write(lambda db: history.purge(db, before))):
        actions, events = actions + batch.actions, events + batch.events
        time.sleep(history.PAUSE_SECONDS)
    print(f"Removed {actions} actions and {events} events.")


def _days(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of days, such as 30 or 0.5")
    return float(text)
