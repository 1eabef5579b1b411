"""Helpers that declare command-line arguments, and the arguments that several commands share."""

import argparse
import json
from collections.abc import Callable
from typing import Any

from oslo_utils import strutils

from senlin_lite.client import Json

Argument = Callable[[Any], object]  # a function that adds an argument to a parser or a group


def positional(name: str, help: str, **more: Any) -> Argument:
    more.setdefault("metavar", f"<{name}>")
    return lambda parser: parser.add_argument(name, help=help, **more)


def named(kind: str, *, many: bool = False) -> Argument:
    """Declares the positional argument that names an object of this kind, or ``many`` of them."""
    if many:
        return positional(kind, f"One {kind} or more, by name or ID", nargs="+")
    return positional(kind, f"The {kind}, by name or ID")


def option(names: str, help: str, **more: Any) -> Argument:
    """Declares an option that takes a value. ``names`` holds its spellings, between spaces."""
    if "choices" not in more:
        more.setdefault("metavar", f"<{names.split()[-1].lstrip('-')}>")
    return lambda parser: parser.add_argument(*names.split(), help=help, **more)


def flag(name: str, help: str) -> Argument:
    return lambda parser: parser.add_argument(name, action="store_true", help=help)


def number(name: str, help: str, kind: type = int) -> Argument:
    return option(name, help, type=kind, metavar="<number>")


def boolean(names: str, help: str, **more: Any) -> Argument:
    return option(names, help, type=_boolean, metavar="<true|false>", **more)


def pairs(name: str, help: str, **more: Any) -> Argument:
    """Declares an option that collects ``key=value`` pairs into a dict."""
    help += "; repeat the option, or put ';' between pairs"
    return option(name, help, action=_Pairs, **{"metavar": "<key=value>"} | more)


def one_of(*arguments: Argument) -> Argument:
    """Groups arguments of which at most one may be given."""

    def add(parser: argparse.ArgumentParser) -> None:
        group = parser.add_mutually_exclusive_group()
        for argument in arguments:
            argument(group)

    return add


def words(text: str) -> list[str]:
    """Splits a list that has commas between its items."""
    return [each.strip() for each in text.split(",")]


def json_object(text: str) -> Json:
    try:
        return dict(json.loads(text))
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a JSON object") from None


def _boolean(text: str) -> bool:
    try:
        return strutils.bool_from_string(text, strict=True)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither true nor false") from None


class _Pairs(argparse.Action):
    """Collects ``key=value`` pairs into a dict, in which a repeated key gives a list.

    A ';' separates pairs only if every part has a '=', and is otherwise part of the value.
    """

    def __call__(self, parser: Any, args: Any, text: Any, option_string: Any = None) -> None:
        found = getattr(args, self.dest) or {}
        parts = text.removesuffix(";").split(";")
        for pair in parts if all("=" in part for part in parts) else [text]:
            key, equals, value = pair.partition("=")
            if key and equals:
                earlier = found.get(key, [])
                values = [*(earlier if isinstance(earlier, list) else [earlier]), value]
                found[key] = values if len(values) > 1 else value
            elif text != "{}":
                raise argparse.ArgumentError(self, f"{pair!r} is not of the form key=value")
        setattr(args, self.dest, found)


WAIT = flag("--wait", "Wait for the end, with progress on a terminal; exit with 1 on failure")
FULL_ID = flag("--full-id", "Show whole IDs")
FORCE = flag("--force", "Do not ask for confirmation")
ABANDON = flag("--abandon", "Delete by force, and forget what cannot be deleted")
FILTERS = pairs("--filters", "Only items with these values")
SORT = option("--sort", "Keys to sort by, between commas", metavar="<key>[:asc|desc]")
PAGE = (
    FILTERS,
    SORT,
    number("--limit", "The most items to show"),
    option("--marker", "Begin after the item with this whole ID", metavar="<id>"),
    FULL_ID,
)
GLOBAL_PROJECT = flag("--global-project", "Include every project (admins only)")
NEW_NAME = option("--name", "A new name")
METADATA = pairs("--metadata", "Metadata ('{}' for none)")
OPERATION = (
    option("--operation", "An operation of the profile type, such as reboot", required=True),
    pairs("--params", "The operation's parameters"),
)
CHECK_FIRST = boolean("--check", "Check first, and recover only what is unhealthy")
