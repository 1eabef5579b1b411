"""Checks the plain values of a cluster file, with errors that name their line.

The service has no call that only validates a cluster, a receiver or a rollout. So its rules are
repeated here, to refuse a bad file before the first write. A test keeps the two in step.
"""

import contextlib
import difflib
import json
import re
from collections.abc import Collection
from typing import Any

from oslo_utils.strutils import FALSE_STRINGS, TRUE_STRINGS

from senlin_lite.client.http import Json, without_none
from senlin_lite.client.specs.document import Document, Place, SpecError

NAME = "[A-Za-z0-9._~\u4e00-\u9fa5-]{1,255}"
MAX_INTEGER = 2**31 - 1
MAX_MAP_BYTES = 128 * 1024


class Section:
    """One map in a cluster file. Each method checks the value of one key, and gives it."""

    def __init__(self, document: Document, place: Place, data: Any) -> None:
        self.document, self.place = document, place
        if not isinstance(data, dict | None):
            raise self.error(f"'{'.'.join(place)}' must be a map, with a 'key: value' a line.")
        # A key without a value counts as left out, as it does in the API.
        self.data: Json = without_none(data or {})
        self.keys: list[str] = list(data or {})

    def error(self, message: str, *keys: str) -> SpecError:
        """Builds an error with the line of this map, or of a key in it."""
        return self.document.error((*self.place, *keys), message)

    def refusal(self, key: str, expected: str) -> SpecError:
        """Builds the error for a value that is not what it must be."""
        return self.error(f"'{key}' must be {expected}, not {self.data[key]!r:.80}.", key)

    def allow(self, known: Collection[str]) -> None:
        """Refuses any other key."""
        for key in self.keys:
            if key not in known:
                raise self.error(f"{key!r:.80} is not known. {suggest(key, known)}", key)

    def require(self, *keys: str) -> None:
        """Refuses the map unless it has these keys."""
        for key in keys:
            if key not in self.data:
                raise self.error(f"'{'.'.join((*self.place, key))}' is required.", key)

    def section(self, key: str) -> "Section":
        return Section(self.document, (*self.place, key), self.data.get(key))

    def name(self, text: str, key: str) -> str:
        """Gives text that is to be a name, and that is on the line of ``key``."""
        if not re.fullmatch(NAME, text):
            allowed = "1 to 255 ASCII letters, digits, '.', '_', '~', '-' or CJK characters"
            raise self.error(f"A name must be {allowed}, not {text!r:.80}.", key)
        return text

    def integer(self, key: str, least: int = 0, most: int = MAX_INTEGER) -> int:
        if not re.fullmatch(r"[-+]?[0-9]{1,18}(\.0*)?", text := str(self.data[key]).strip()):
            raise self.refusal(key, "a whole number")
        if not least <= (number := int(text.partition(".")[0])) <= most:
            raise self.refusal(key, f"from {least} to {most}")
        return number

    def number(self, key: str, most: float) -> float:
        """Gives a number that is no further from 0 than ``most``."""
        with contextlib.suppress(ValueError):
            if abs(number := float(str(self.data[key]))) <= most:
                return int(number) if number.is_integer() else number
        raise self.refusal(key, f"a number from {-most:g} to {most:g}")

    def text(self, key: str) -> str:
        """Gives text, which may come from a file. An error does not quote it."""
        value = self.document.rewrite(self.data[key], (*self.place, key), self.document.include)
        if isinstance(value, dict | list):
            raise self.error(
                f"'{key}' must be text (put one that begins with '{{' in quotes).", key
            )
        return str(value).strip()

    def boolean(self, key: str, default: bool) -> bool:
        if (word := str(self.data.get(key, default)).lower()) not in TRUE_STRINGS + FALSE_STRINGS:
            raise self.refusal(key, "true or false")
        return word in TRUE_STRINGS

    def choice(self, key: str, choices: Collection[str]) -> str:
        if (word := str(self.data[key])) not in choices:
            raise self.error(f"{word!r:.80} is no valid '{key}'. {suggest(word, choices)}", key)
        return word

    def free_map(self, key: str) -> Json:
        """Gives a map that may hold anything, with the text of the files that it names."""
        inner, document = self.section(key), self.document
        found = {
            name: document.rewrite(value, (*inner.place, name), document.include)
            for name, value in inner.data.items()
        }
        if problem := unstorable(found):
            raise inner.error(f"'{key}' {problem}.")
        return found


def unstorable(value: Json) -> str | None:
    """Says why the service would refuse a map such as metadata, if it would."""
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    if (size := len(text.encode())) > MAX_MAP_BYTES:
        return f"must be at most {MAX_MAP_BYTES} bytes as JSON, not {size}"
    if "\\u0000" in text.replace("\\\\", ""):
        return "must not hold the character NUL"
    return None


def suggest(wrong: str, right: Collection[str]) -> str:
    """Gives a sentence of advice for a misspelt word: the closest valid one, or all of them."""
    by_lower_case = {each.lower(): each for each in right}
    if close := difflib.get_close_matches(wrong[:100].lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Use one of: {', '.join(right)}."
