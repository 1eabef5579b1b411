"""``senlin-lite db``: looking after the database."""

import argparse

from senlin_lite import conf as configuration
from senlin_lite.cmd import concurrency
from senlin_lite.cmd.db import import_senlin, purge, upgrade
from senlin_lite.db.database import Database

TASKS = {"import-senlin": import_senlin, "purge": purge, "upgrade": upgrade}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    tasks = parser.add_subparsers(metavar="TASK", required=True)
    for name, module in TASKS.items():
        summary = str(module.__doc__).splitlines()[0]
        task = tasks.add_parser(name, help=summary, description=summary)
        concurrency.add_config_argument(task)
        module.add_arguments(task)
        task.set_defaults(task=module.run)


def run(args: argparse.Namespace) -> int | None:
    conf = configuration.load(concurrency.or_default(args.config_file))
    with conf.blame(("database", "connection")):
        database = Database(conf)
    status: int | None = args.task(args, conf, database)
    return status
