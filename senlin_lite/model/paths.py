"""The place of a value in a request, for people as text and for programs as steps."""

import re
from typing import Self

Steps = tuple[str | int, ...]  # keys and indexes


class Path(str):
    """Text such as ``metrics[0].name`` that remembers its steps, since a key may hold dots."""

    steps: Steps

    def __new__(cls, text: str = "", steps: Steps = ()) -> Self:
        path = super().__new__(cls, text)
        path.steps = steps
        return path


def steps_of(field: str | Steps) -> Steps:
    """Gives the steps of a path. Plain text is split at dots, so it cannot have a user's key."""
    if isinstance(field, Path):
        return field.steps
    if isinstance(field, str):
        return tuple(key or int(at) for at, key in re.findall(r"\[(\d+)\]|([^.\[]+)", field))
    return field


def below(path: str, *steps: str | int) -> Path:
    """Gives the path of a value within the one at ``path``, which is empty for the whole."""
    text = "".join(f"[{each}]" if isinstance(each, int) else f".{each:.80}" for each in steps)
    return Path(path + text if path else text.removeprefix("."), (*steps_of(path), *steps))
