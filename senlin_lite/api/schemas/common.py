"""The pieces that the schemas of requests are made of, besides those in ``model.fields``."""

from collections.abc import Iterable
from typing import Any

from senlin_lite.model import metadata
from senlin_lite.model.fields import boolean, lenient, mapping, since, typed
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


def text(description: str, **rules: Any) -> Json:
    return typed("string", description, **{"maxLength": 255} | rules)


def integer(description: str, **rules: Any) -> Json:
    return typed("integer", description, **{"maximum": MAX_INTEGER} | rules)


def stored(description: str, most: int = metadata.MAX_BYTES) -> Json:
    """A map that is kept, and shown in lists."""
    return mapping(description) | {"x-max-bytes": most}


def reference(noun: str, **rules: Any) -> Json:
    return text(f"The id, name or short id of a {noun}.", **rules)


def any_of(description: str, values: Iterable[str] | None = None) -> Json:
    """A filter, which may be repeated."""
    item = {"type": "string"} | ({"enum": [str(value) for value in values]} if values else {})
    return typed("array", description, items=item, maxItems=1000)


def sort(keys: Iterable[str]) -> Json:
    return text(f"Keys between commas, each perhaps with :asc or :desc: {', '.join(keys)}.")


def strict(*required: str, **properties: Json) -> Json:
    return lenient(*required, **properties) | {"additionalProperties": False}


def wrapped(key: str, *required: str, **properties: Json) -> Json:
    return lenient(key, **{key: strict(*required, **properties)})


FORCE = since((1, 8), boolean("Delete it even if it is busy; no hook fires.", default=False))
# These have no ``since``, since an earlier microversion must refuse them, and not ignore them.
GENERATION = typed(
    "integer",
    "From 1.17. Refuse with 409 unless the cluster has this generation, which then rises by 1.",
    minimum=0,
    maximum=2**62,
)
FOR_CLUSTER = strict("id", "generation", id=reference("cluster"), generation=GENERATION) | {
    "description": "From 1.17. A cluster that this is done for, and its generation."
}
