"""The commands that every kind of object has: list, show and delete."""

import argparse
import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from senlin_lite.client import ApiError, Json, state
from senlin_lite.client.api import Kind, plural
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.arguments import Argument
from senlin_lite.client.osc.command import Call, Output, lists, shows
from senlin_lite.client.osc.output import FIELDS, ID_LISTS, SHORT_ID, Table, shown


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
    short = () if args.full_id else ids - {whole}
    rows = [shown(item) for item in items]
    return Table(columns, [row | {name: _cut(row.get(name)) for name in short} for row in rows])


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

    return lists(*the.PAGE, the.GLOBAL_PROJECT, help=f"List {plural(kind)}.")(run)


def showing(kind: Kind) -> type:
    """Builds the command that shows one object of this kind."""

    def run(call: Call, args: argparse.Namespace) -> Output:
        return show(call, kind, getattr(args, kind))

    return shows(the.named(kind), help=f"Show one {kind}.")(run)


def deleting(kind: Kind, *more: Argument) -> type:
    """Builds the command that deletes objects of this kind. ``more`` are its extra arguments."""

    def run(call: Call, args: argparse.Namespace) -> Output:
        names, force = getattr(args, kind), getattr(args, "force_delete", False)
        how = {"force": force, **call.given("abandon")}
        call.confirm(f"Delete {kind} {', '.join(names)}?", lambda: _at_stake(call, kind, names))
        return call.each(names, lambda name: call.client.delete(kind, name, **how))

    return lists(the.named(kind, many=True), the.FORCE, *more, help=f"Delete {plural(kind)}.")(run)


def _at_stake(call: Call, kind: Kind, names: Sequence[str]) -> Iterator[str]:
    """Says what the deletion of these clusters or nodes would do with stateful nodes' data."""
    for name in names if kind in ("cluster", "node") else ():
        with contextlib.suppress(ApiError):  # the deletion itself will say what is wrong
            client = call.client
            nodes = (
                [client.get(kind, name)] if kind == "node" else client.list("node", cluster_id=name)
            )
            yield from (f"{name}: {e}" for e in state.told(state.of_removing(nodes), ahead=True))


def _cut(ids: Any) -> Any:
    return [_cut(each) for each in ids] if isinstance(ids, list) else ids and ids[:SHORT_ID]
