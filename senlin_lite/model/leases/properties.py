"""The expressions with which a reservation chooses hosts."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import orjson

from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Json
from senlin_lite.model.spec import FALSE_WORDS, TRUE_WORDS, is_true

OPERATORS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "=": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}
BOOLEAN_WORDS = TRUE_WORDS | FALSE_WORDS
NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")


class Condition(NamedTuple):
    """A comparison of one property of a host with a value."""

    operator: str
    key: str
    value: str

    def holds(self, properties: Json) -> bool:
        """Tells whether a host with these properties meets the condition.

        A host that lacks the property never does. The two sides are compared as booleans or as
        numbers where both are such, and otherwise as text.
        """
        if properties.get(self.key) is None:
            return False
        compare, own = OPERATORS[self.operator], str(properties[self.key])
        if isinstance(properties[self.key], bool) and self.value.lower() in BOOLEAN_WORDS:
            return compare(properties[self.key], is_true(self.value))
        if NUMBER.fullmatch(own) and NUMBER.fullmatch(self.value):
            return compare(float(own), float(self.value))
        return compare(own, self.value)


def parse(name: str, text: str) -> list[Condition]:
    """Parses an expression into a list of conditions, all of which must hold.

    Raises ``BadRequest`` about the field ``name`` if the expression is malformed.
    """
    try:
        pending = [orjson.loads(text.strip() or "[]")]
    except orjson.JSONDecodeError:
        raise _malformed(name, text) from None
    conditions = []
    while pending:
        match pending.pop():
            case []:
                pass
            case ["and", *parts]:
                pending += parts
            case [str(op), str(key), str() | int() | float() as value] if (
                op in OPERATORS and key.startswith("$")
            ):
                conditions.append(Condition(op, key[1:], str(value)))
            case _:
                raise _malformed(name, text)
    return conditions


def _malformed(name: str, text: str) -> BadRequest:
    return BadRequest(
        f'\'{name}\' must be JSON like [">=", "$memory_mb", "4096"] or ["and", [...], [...]], with '
        f"one of {' '.join(OPERATORS)}, not {text!r:.80}."
    )
