"""Compares specs by what they mean, and words their differences."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from oslo_utils.strutils import TRUE_STRINGS

from senlin_lite.client.http import Json
from senlin_lite.client.specs.document import Place

MAX_SHOWN = 60  # characters of one value


def normal_form(full_type: str, properties: Json, schema: Json) -> Json:
    """Gives a valid spec as the service understands it, with its defaults filled in.

    The service stores a spec as it was given. Without this, writing out a default or putting quotes
    around a number would replace every node.
    """
    return {
        "type": full_type,
        "properties": _resolved(properties, {"type": "Map", "schema": schema}),
    }


def _resolved(value: Any, rules: Json) -> Any:
    """Converts a value as ``model.spec`` does, by the schema that the API shows for it."""
    kind, inner = rules["type"], rules.get("schema")
    is_choice_without_default = "constraints" in rules and "default" not in rules
    if value is None or (value == "" and (kind == "List" or is_choice_without_default)):
        # A default is resolved too, so that it equals the same value written out.
        return _resolved(rules["default"], rules) if "default" in rules else None
    if kind == "Map" and inner is not None:
        children = {key: _resolved(value.get(key), each) for key, each in inner.items()}
        return {key: each for key, each in children.items() if _says_something(each, inner[key])}
    if kind == "List" and inner:
        return [_resolved(each, inner["*"]) for each in value]
    if kind in ("Integer", "Number"):
        number = float(value)
        return int(number) if kind == "Integer" or number.is_integer() else number
    if kind == "Boolean":
        return str(value).lower() in TRUE_STRINGS
    return str(value) if kind == "String" else value


def _says_something(value: Any, rules: Json) -> bool:
    """Tells a value from one that is left out, or is empty with no default to override."""
    is_empty = value in ("", []) or (value == {} and "schema" not in rules)
    return value is not None and not (is_empty and not rules.get("default"))


def same(one: Any, other: Any) -> bool:
    """Tells whether two values are the same JSON. In Python, 1 would equal True."""
    return json.dumps(one, sort_keys=True) == json.dumps(other, sort_keys=True)


def differences(old: Any, new: Any, is_secret: Callable[[Place], bool]) -> list[str]:
    """Gives a line for each value that differs between two maps, without any that is secret."""
    lines = []
    for place, before, after in _differing(old, new, ()):
        path = ".".join(each if each.isprintable() else ascii(each) for each in place)
        if is_secret(place):
            what = "set" if before is None else "removed" if after is None else "changed"
            lines.append(f"{path}: {what} (not shown)")
        elif before is None:
            lines.append(f"{path}: {_shown(after)}")
        else:
            lines.append(f"{path}: {_shown(before)} -> {_shown(after)}")
    return lines


def _differing(old: Any, new: Any, place: Place) -> Iterator[tuple[Place, Any, Any]]:
    if same(old, new):
        return
    before, after = _parts(old), _parts(new)
    if before is None or after is None or not (before or after):
        # A map that takes the place of a plain value may have secrets within it.
        yield place, "(a map)" if before else old, "(a map)" if after else new
        return
    for key in before | after:
        yield from _differing(before.get(key), after.get(key), (*place, key))


def _parts(value: Any) -> Json | None:
    """Gives the values within one, or None if it is to be shown whole."""
    if isinstance(value, list) and any(isinstance(each, dict | list) for each in value):
        return {str(index): each for index, each in enumerate(value)}
    if value is None or value == []:
        return {}
    return value if isinstance(value, dict) else None


def _shown(value: Any) -> str:
    if value is None:
        return "(none)"
    plain = isinstance(value, str) and value.isprintable() and value[:1].isalpha()
    text = value if plain or value == "(a map)" else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= MAX_SHOWN else f"{text[:MAX_SHOWN]}... ({len(text)} characters)"
