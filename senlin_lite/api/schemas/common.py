"""The pieces that schemas are made of."""

from collections.abc import Iterable
from typing import Any

from senlin_lite.api.versions import Version
from senlin_lite.model import metadata
from senlin_lite.model.records import Json
from senlin_lite.model.spec import MAX_INTEGER

END = r"$(?!\n)"  # in Python, "$" alone also matches before a final newline

NAME = {
    "type": "string",
    "description": "A name; it need not be unique.",
    "title": "1 to 255 ASCII letters, digits, '.', '_', '~', '-' or CJK characters",
    "pattern": "^[A-Za-z0-9._~\u4e00-\u9fa5-]{1,255}" + END,
}
UUID = {
    "type": "string",
    "title": "a UUID",
    "pattern": "^[0-9a-fA-F]{8}(-?[0-9a-fA-F]{4}){3}-?[0-9a-fA-F]{12}" + END,
}


def _field(kind: str, description: str, rules: Json) -> Json:
    return {"type": kind, "description": description, **rules}


def text(description: str, **rules: Any) -> Json:
    return _field("string", description, {"maxLength": 255} | rules)


def integer(description: str, **rules: Any) -> Json:
    return _field("integer", description, {"maximum": MAX_INTEGER} | rules)


def boolean(description: str, **rules: Any) -> Json:
    return _field("boolean", description, rules)


def mapping(description: str, **rules: Any) -> Json:
    return _field("object", description, rules)


def stored(description: str, most: int = metadata.MAX_BYTES) -> Json:
    """A map that is kept, and shown in lists."""
    return mapping(description) | {"x-max-bytes": most}


def choice(description: str, values: Iterable[str], **rules: Any) -> Json:
    return _field("string", description, {"enum": [str(value) for value in values]} | rules)


def reference(noun: str, **rules: Any) -> Json:
    return text(f"The id, name or short id of a {noun}.", **rules)


def any_of(description: str, values: Iterable[str] | None = None) -> Json:
    """A filter, which may be repeated."""
    item = {"type": "string"} | ({"enum": [str(value) for value in values]} if values else {})
    return _field("array", description, {"items": item, "maxItems": 1000})


def sort(keys: Iterable[str]) -> Json:
    return text(f"Keys between commas, each perhaps with :asc or :desc: {', '.join(keys)}.")


def since(version: Version, field: Json) -> Json:
    return field | {"x-since": version}


def lenient(*required: str, **properties: Json) -> Json:
    """An object whose unknown keys are ignored."""
    return {"type": "object", "properties": properties, "required": list(required)}


def strict(*required: str, **properties: Json) -> Json:
    return lenient(*required, **properties) | {"additionalProperties": False}


def wrapped(key: str, *required: str, **properties: Json) -> Json:
    return lenient(key, **{key: strict(*required, **properties)})


FORCE = since((1, 8), boolean("Delete it even if it is busy; no hook fires.", default=False))
