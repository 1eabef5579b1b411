"""Create the schema, or bring it up to date."""

import argparse

from senlin_lite.conf import Conf
from senlin_lite.db import schema
from senlin_lite.db.database import Database


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Adds nothing: this task has no arguments of its own."""


def run(args: argparse.Namespace, conf: Conf, database: Database) -> None:
    schema.upgrade(database)
    print(f"The database is at schema {schema.latest_revision()}.")
