"""Words the differences between two values, without any that is secret."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from senlin_lite.client.http import Json
from senlin_lite.client.specs.document import Place

MAX_SHOWN = 60  # characters of one value


def same(one: Any, other: Any) -> bool:
    """Tells whether two values are the same JSON. In Python, 1 would equal True."""
    return json.dumps(one, sort_keys=True) == json.dumps(other, sort_keys=True)


def differences(old: Any, new: Any, is_secret: Callable[[Place], bool]) -> list[str]:
    """Gives a line for each value that differs. Text of several lines is a file's, and left out."""
    lines = []
    for place, before, after in _differing(old, new, ()):
        keys = ("(a URL)" if "://" in each else each for each in place)  # which may hold a token
        path = ".".join(each if each.isprintable() else ascii(each) for each in keys)
        if is_secret(place) or any(isinstance(v, str) and "\n" in v for v in (before, after)):
            what = "set" if before is None else "removed" if after is None else "changed"
            lines.append(f"{path}: {what} (not shown)")
        elif before is None:
            lines.append(f"{path}: {_shown(after)}")
        else:
            lines.append(f"{path}: {_shown(before)} -> {_shown(after)}")
    return lines


def one_line(text: str) -> str:
    return " ".join(text.split())


def nodes(count: int) -> str:
    return f"{count} node{'' if count == 1 else 's'}"


def adopted(groups: list[Json], advice: str) -> str:
    """Says why an apply leaves these groups of members alone."""
    count = nodes(sum(each["count"] for each in groups))
    return one_line(
        f"It could destroy adopted servers, which the file cannot make again: {count}, such as "
        f"'{groups[0]['example']}'. {advice}, or take them out with "
        "'openstack cluster members del'."
    )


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
