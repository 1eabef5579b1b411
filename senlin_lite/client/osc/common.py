"""The commands that every kind of object has: list, show and delete."""

import argparse
import functools
from collections.abc import Iterable, Sequence

from senlin_lite.client import Json
from senlin_lite.client.api import Kind, plural
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.arguments import Argument
from senlin_lite.client.osc.command import Call, Function, Output, lists, shows
from senlin_lite.client.osc.output import FIELDS, ID_LISTS, Table, shown, table


def show(call: Call, kind: Kind, identity: str, **query: bool) -> Json:
    """Fetches one object, and gives it under the field names that the commands show."""
    return shown(call.client.get(kind, identity, **query))


def page(
    args: argparse.Namespace, columns: Sequence[str], items: Iterable[Json], whole: str = ""
) -> Table:
    """Makes a table of the items.

    Ids are shortened unless --full-id is given, except in the column that ``whole`` names.
    """
    ids = {name for name in columns if name == "id" or name.endswith("_id") or name in ID_LISTS}
    return table(columns, items, short=() if args.full_id else ids - {whole})


def query(call: Call, args: argparse.Namespace) -> Json:
    """Gives the API's query parameters for a list command's filters, sorting and paging."""
    filters = {FIELDS.get(name, name): value for name, value in (args.filters or {}).items()}
    return call.given("sort", "limit", "marker", "global_project") | filters


def listing(kind: Kind, columns: str, owners: str = "project_id", whole: str = "") -> type:
    """Builds the command that lists objects of this kind.

    ``owners`` are the columns that --global-project adds, and ``whole`` is a column whose ids are
    never shortened.
    """

    def run(call: Call, args: argparse.Namespace) -> Output:
        names = f"{columns} {owners if args.global_project else ''}".split()
        return page(args, names, call.client.list(kind, **query(call, args)), whole)

    return lists(*the.PAGE, the.GLOBAL_PROJECT)(described(run, f"List {plural(kind)}."))


def showing(kind: Kind) -> type:
    """Builds the command that shows one object of this kind."""

    def run(call: Call, args: argparse.Namespace) -> Output:
        return show(call, kind, getattr(args, kind))

    return shows(the.named(kind))(described(run, f"Show one {kind}."))


def deleting(kind: Kind, *more: Argument) -> type:
    """Builds the command that deletes objects of this kind. ``more`` are its extra arguments."""

    def run(call: Call, args: argparse.Namespace) -> Output:
        names, force = getattr(args, kind), getattr(args, "force_delete", False)
        how = {"force": force, **call.given("abandon")}
        call.confirm(f"Delete {kind} {', '.join(names)}?")
        return call.each(names, lambda name: call.client.delete(kind, name, **how))

    arguments = the.named(kind, many=True), the.FORCE, *more
    return lists(*arguments)(described(run, f"Delete {plural(kind)}."))


def described(function: Function, description: str) -> Function:
    """Gives a copy of the function with ``description`` as its help text.

    This lets one function serve several commands, each with its own help.
    """
    copy = functools.partial(function)
    copy.__doc__ = description
    return copy
