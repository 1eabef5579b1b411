"""The schema language of profile and policy specs, which the API also shows to clients."""

import copy
import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum
from typing import Any, NoReturn

from senlin_lite.model.documents import Json
from senlin_lite.model.errors import Condition, InvalidSpec
from senlin_lite.model.paths import below

TRUE_WORDS = frozenset({"1", "t", "true", "on", "y", "yes"})
FALSE_WORDS = frozenset({"0", "f", "false", "off", "n", "no"})
MAX_INTEGER = 2**31 - 1


class Secrecy(IntEnum):
    """Who sees a property when its spec is read back."""

    PUBLIC = 0
    MEMBERS = 1
    NOBODY = 2


@dataclass(frozen=True)
class Property:
    """The schema of one value in a spec. Each subclass is a type of value."""

    description: str = ""
    _: KW_ONLY
    default: Any = None
    required: bool = False
    updatable: bool = False
    allowed: tuple[str, ...] = ()
    secrecy: Secrecy = Secrecy.PUBLIC
    # It is a name, a URL or a map of headers, so a final newline is only what a file has left.
    trimmed: bool = False
    credential: bool = False  # a password: an export leaves it out, though members may see it

    def resolve(self, value: Any, path: str) -> Any:
        """Gives the value converted to its proper type, or the default if it was omitted.

        Raises ``InvalidSpec`` for a bad value. ``path`` names the property in the message.
        """
        if self.is_omitted(value):
            if self.required:
                raise InvalidSpec.at(path, "is required.", Condition.MISSING_FIELD)
            return copy.deepcopy(self.default)
        converted = self._convert(_trim(value) if self.trimmed else value, path)
        if self.allowed and converted not in self.allowed:
            _refuse(path, f"one of {', '.join(self.allowed)}", value)
        return converted

    def resolve_stored(self, value: Any, path: str) -> Any:
        """Does as ``resolve``, for a value that an earlier release may have accepted."""
        return self.resolve(self.rounded(value), path)

    def rounded(self, value: Any) -> Any:
        """Gives a stored value as earlier releases read it, such as without its fraction."""
        return value

    def describe(self) -> Json:
        """Gives the property's schema as the API shows it to clients."""
        described: Json = {
            "type": type(self).__name__,
            "required": self.required,
            "updatable": self.updatable,
        }
        if self.description:
            described["description"] = self.description
        if self.default is not None:
            described["default"] = self.default
        if self.allowed:
            described["constraints"] = [{"type": "AllowedValues", "constraint": list(self.allowed)}]
        return described

    def redact(self, value: Any, clearance: Secrecy) -> Any:
        """Gives the value without any part of it that is more secret than ``clearance``."""
        return value

    def is_omitted(self, value: Any) -> bool:
        """Tells whether the value means "not given".

        None always does. So does an empty string for a choice without a default, because Go
        programs send one for a choice that they do not make. For a choice with a default, an empty
        string is refused, as it was in Senlin: a template's unset variable should not pick the
        default.
        """
        return value is None or (value == "" and bool(self.allowed) and self.default is None)

    def _convert(self, value: Any, path: str) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class String(Property):
    def rounded(self, value: Any) -> Any:
        return str(value) if isinstance(value, bool) else value

    def _convert(self, value: Any, path: str) -> str:
        if isinstance(value, dict | list):
            raise InvalidSpec.at(path, "must be text, not a list or a map.")
        return str(value).lower() if isinstance(value, bool) else str(value)


@dataclass(frozen=True, kw_only=True)
class Number(Property):
    minimum: float = -MAX_INTEGER
    maximum: float = MAX_INTEGER

    def _convert(self, value: Any, path: str) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError):
            number = math.nan
        if math.isnan(number):
            _refuse(path, "a number", value)
        if number < self.minimum:
            _refuse(path, f"at least {self.minimum}", value)
        if number > self.maximum:
            _refuse(path, f"at most {self.maximum}", value)
        return int(number) if number.is_integer() else number


@dataclass(frozen=True)
class Integer(Number):
    def rounded(self, value: Any) -> Any:
        return made_whole(value)

    def _convert(self, value: Any, path: str) -> int:
        if is_fraction(value):
            _refuse(path, "a whole number", value)
        return int(super()._convert(value, path))


@dataclass(frozen=True)
class Boolean(Property):
    def _convert(self, value: Any, path: str) -> bool:
        if str(value).lower() not in TRUE_WORDS | FALSE_WORDS:
            _refuse(path, "true or false", value)
        return is_true(value)


@dataclass(frozen=True, kw_only=True)
class List(Property):
    item: Property

    def describe(self) -> Json:
        return super().describe() | {"schema": {"*": self.item.describe()}}

    def redact(self, value: Any, clearance: Secrecy) -> Any:
        return value and [self.item.redact(each, clearance) for each in value]

    def rounded(self, value: Any) -> Any:
        return [self.item.rounded(each) for each in value] if isinstance(value, list) else value

    def is_omitted(self, value: Any) -> bool:
        # Senlin read an empty string as a list of no items, and gophercloud's examples send one.
        return value in (None, "")

    def _convert(self, value: Any, path: str) -> list[Any]:
        if not isinstance(value, list):
            _refuse(path, "a list", value)
        for at, each in enumerate(value):
            if self.item.is_omitted(each):
                raise InvalidSpec.at(below(path, at), "is empty: fill it in or remove it.")
        return [self.item.resolve(each, below(path, at)) for at, each in enumerate(value)]


@dataclass(frozen=True, kw_only=True)
class Map(Property):
    """A map with the properties in ``children`` or, without those, with any content.

    If the whole map is omitted, the defaults of its children are not filled in.
    """

    children: Mapping[str, Property] | None = None

    def describe(self) -> Json:
        if self.children is None:
            return super().describe()
        return super().describe() | {"schema": describe(self.children)}

    def redact(self, value: Any, clearance: Secrecy) -> Any:
        if not value or self.children is None:
            return value
        children = {key: self.children.get(key, Property()) for key in value}
        return {
            key: child.redact(value[key], clearance)
            for key, child in children.items()
            if child.secrecy <= clearance
        }

    def rounded(self, value: Any) -> Any:
        if not (isinstance(value, dict) and self.children):
            return value
        return {k: self.children.get(k, Property()).rounded(each) for k, each in value.items()}

    def _convert(self, value: Any, path: str) -> Json:
        if not isinstance(value, dict):
            _refuse(path, "a map", value)
        if self.children is None:
            return copy.deepcopy(value)
        for key in value:
            if key not in self.children:
                raise unknown(path, key, self.children)
        return {
            key: child.resolve(value.get(key), below(path, key))
            for key, child in self.children.items()
        }


def describe(properties: Mapping[str, Property]) -> Json:
    return {name: each.describe() for name, each in properties.items()}


def differences(old: Json, new: Json) -> list[str]:
    """Names the properties that differ between two specs. Their values may be secret."""
    return [name for name in old | new if old.get(name) != new.get(name)]


def is_fraction(value: Any) -> bool:
    """Tells whether a value is a number that is not whole, or the text of one."""
    try:
        return math.isfinite(number := float(value)) and not number.is_integer()
    except (TypeError, ValueError, OverflowError):
        return False


def made_whole(value: Any) -> Any:
    """Cuts off a fraction, as earlier releases did, but gives 1 for a value between 0 and 1.

    0 often means "none" or "no wait", which nobody who wrote 0.5 has meant.
    """
    if not is_fraction(value):
        return value
    return int(float(value)) or int(float(value) > 0)


def is_true(value: object) -> bool:
    return str(value).lower() in TRUE_WORDS


def suggest(wrong: str, right: Iterable[str]) -> str:
    """Gives a sentence of advice for a misspelt name: the closest valid name, or all of them."""
    names = sorted(right)
    if close := difflib.get_close_matches(wrong[:100], names, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Use one of: {', '.join(names)}." if names else "Leave it out."


def unknown(path: str, key: str, known: Iterable[str]) -> InvalidSpec:
    """Builds the error for a key that the map at ``path`` cannot have."""
    advice = suggest(key, known)
    return InvalidSpec.at(below(path, key), f"is not known. {advice}", Condition.UNKNOWN_FIELD)


def _trim(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _trim(each) for key, each in value.items()}
    return value.rstrip("\r\n") if isinstance(value, str) else value


def _refuse(path: str, expected: str, value: Any) -> NoReturn:
    raise InvalidSpec.at(path, f"must be {expected}, not {value!r:.80}.")
