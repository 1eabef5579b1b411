"""``senlin-lite db``: looking after the database. Each module here is a subcommand."""

import argparse
import importlib
import pkgutil

from senlin_lite import conf as configuration
from senlin_lite.cmd import concurrency
from senlin_lite.db.database import Database


def add_arguments(parser: argparse.ArgumentParser) -> None:
    tasks = parser.add_subparsers(metavar="TASK", required=True)
    for found in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{found.name}")
        summary = str(module.__doc__).splitlines()[0]
        task = tasks.add_parser(found.name.replace("_", "-"), help=summary, description=summary)
        concurrency.add_config_argument(task)
        module.add_arguments(task)
        task.set_defaults(task=module.run)


def run(args: argparse.Namespace) -> int | None:
    conf = configuration.load(concurrency.or_default(args.config_file))
    with conf.blame(("database", "connection")):
        database = Database(conf)
    status: int | None = args.task(args, conf, database)
    return status
