"""Copy everything but the history from a Senlin 16 database, which is only read."""

import argparse
import logging

from senlin_lite.conf import Conf
from senlin_lite.db import schema, senlin
from senlin_lite.db.database import Database
from senlin_lite.model.errors import Conflict
from senlin_lite.plugin.catalog import discover


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="[database] connection from senlin.conf")
    parser.add_argument("--dry-run", action="store_true", help="check it all, and write nothing")
    parser.add_argument(
        "--skip",
        action="append",
        default=[],
        metavar="ID|KIND",
        help="leave out this object, or those of this kind (such as 'trusts') that cannot be "
        "carried, and whatever needs them; may be repeated",
    )


def run(args: argparse.Namespace, conf: Conf, database: Database) -> None:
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
