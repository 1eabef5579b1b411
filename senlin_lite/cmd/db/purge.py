"""Remove old finished actions, and old events."""

import argparse
import re
import time

from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db import history, schema
from senlin_lite.db.database import Database


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--older-than", type=_days, metavar="DAYS", help="default: [DEFAULT] retention_days"
    )


def run(args: argparse.Namespace, conf: Conf, database: Database) -> None:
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
