"""The form in which specs are compared, and the places of values within one."""

import copy
import json
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from senlin_lite.model.documents import Json
from senlin_lite.model.spec import List, Map, Property, String

Place = tuple[str | int, ...]  # the keys and indexes that lead to a value


class Pin(NamedTuple):
    """A name in a spec that may come to mean something else, and what it means now."""

    place: Place
    id: str
    since: float  # when that was made, or 0 if this is not known


def normal(rules: Property, value: Any) -> Any:
    """Gives a resolved value with all its defaults, and without the parts that say nothing."""
    if (value := rules.default if value is None else value) is None:
        return None
    if isinstance(rules, List):
        return [normal(rules.item, each) for each in value]
    if not isinstance(rules, Map) or rules.children is None:
        return value
    found = {key: normal(each, value.get(key)) for key, each in rules.children.items()}
    return {key: each for key, each in found.items() if _says_something(rules.children[key], each)}


def spelled(rules: Property | None, value: Any) -> Any:
    """Gives a valid value with text in place of each true or false where text is meant."""
    if isinstance(rules, List) and isinstance(value, list):
        return [spelled(rules.item, each) for each in value]
    if isinstance(rules, Map) and isinstance(value, dict) and rules.children:
        return {key: spelled(rules.children.get(key), each) for key, each in value.items()}
    return json.dumps(value) if isinstance(rules, String) and isinstance(value, bool) else value


def same(one: Any, other: Any) -> bool:
    """Tells whether two values are the same JSON. In Python, 1 would equal True."""
    return json.dumps(one, sort_keys=True) == json.dumps(other, sort_keys=True)


def withheld(whole: Any, shown: Any, place: Place = ()) -> Iterator[Place]:
    """Gives the places of the values that ``shown`` leaves out or masks."""
    if isinstance(whole, dict) and isinstance(shown, dict) and shown.keys() <= whole.keys():
        for key, each in whole.items():
            yield from withheld(each, shown.get(key), (*place, key))
    elif isinstance(whole, list) and isinstance(shown, list) and len(whole) == len(shown):
        for index, each in enumerate(whole):
            yield from withheld(each, shown[index], (*place, index))
    elif whole != shown:
        yield place


def marked_credentials(rules: Property, value: Any, place: Place = ()) -> Iterator[Place]:
    """Gives the places at which a value may have what its schema marks as a credential."""
    if rules.credential:
        yield place
    elif isinstance(rules, Map) and isinstance(value, dict):
        for key, child in (rules.children or {}).items():
            yield from marked_credentials(child, value.get(key), (*place, key))
    elif isinstance(rules, List) and isinstance(value, list):
        for index, each in enumerate(value):
            yield from marked_credentials(rules.item, each, (*place, index))


def at(value: Any, place: Place) -> Any:
    """Gives the value at a place, or None if there is none."""
    for step in place:
        if isinstance(value, list) and isinstance(step, int):
            value = value[step] if step < len(value) else None
        else:
            value = value.get(step) if isinstance(value, dict) else None
    return value


def with_values(properties: Json, values: Iterable[tuple[Place, Any]]) -> Json:
    """Gives a copy with these values set, wherever maps lead to their places or can be added."""
    changed = copy.deepcopy(properties)
    for place, value in values:
        for depth, step in enumerate(place, 1):
            parent = at(changed, place[: depth - 1])
            if isinstance(parent, dict) and isinstance(step, str):
                if depth == len(place):
                    parent[step] = value
                elif parent.get(step) is None:
                    parent[step] = {}
    return changed


def _says_something(rules: Property, value: Any) -> bool:
    """Tells a value from one that is left out, or is empty with no default to override."""
    has_parts = isinstance(rules, Map) and rules.children is not None
    is_empty = value in ("", []) or (value == {} and not has_parts)
    return value is not None and not (is_empty and not rules.default)
