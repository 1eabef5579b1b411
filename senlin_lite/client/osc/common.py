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
    return shown(call.client.get(kind, identity, **query))


def page(
    args: argparse.Namespace, columns: Sequence[str], items: Iterable[Json], whole: str = ""
) -> Table:
    """Ids are cut without --full-id, but for the column ``whole``."""
    ids = {name for name in columns if name == "id" or name.endswith("_id") or name in ID_LISTS}
    return table(columns, items, short=() if args.full_id else ids - {whole})


def query(call: Call, args: argparse.Namespace) -> Json:
    filters = {FIELDS.get(name, name): value for name, value in (args.filters or {}).items()}
    return call.given("sort", "limit", "marker", "global_project") | filters


def listing(kind: Kind, columns: str, owners: str = "project_id", whole: str = "") -> type:
    """``owners`` are the columns that --global-project adds."""

    def run(call: Call, args: argparse.Namespace) -> Output:
        names = f"{columns} {owners if args.global_project else ''}".split()
        return page(args, names, call.client.list(kind, **query(call, args)), whole)

    return lists(*the.PAGE, the.GLOBAL_PROJECT)(described(run, f"List {plural(kind)}."))


def showing(kind: Kind) -> type:
    def run(call: Call, args: argparse.Namespace) -> Output:
        return show(call, kind, getattr(args, kind))

    return shows(the.named(kind))(described(run, f"Show one {kind}."))


def deleting(kind: Kind, *more: Argument) -> type:
    def run(call: Call, args: argparse.Namespace) -> Output:
        names, force = getattr(args, kind), getattr(args, "force_delete", False)
        how = {"force": force, **call.given("abandon")}
        call.confirm(f"Delete {kind} {', '.join(names)}?")
        return call.each(names, lambda name: call.client.delete(kind, name, **how))

    arguments = the.named(kind, many=True), the.FORCE, *more
    return lists(*arguments)(described(run, f"Delete {plural(kind)}."))


def described(function: Function, description: str) -> Function:
    """For a function that serves several commands."""
    copy = functools.partial(function)
    copy.__doc__ = description
    return copy
