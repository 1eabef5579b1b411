"""Field tables: one declaration gives a reply's value, its JSON Schema and its microversion.

A field is a JSON Schema, with a few keywords of our own: ``x-since`` is the microversion that added
it, ``x-optional`` marks one that may be missing, and ``x-name`` makes an object a component of the
OpenAPI document. No object is closed, since a later release may add fields.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from senlin_lite.model.records import Json
from senlin_lite.model.times import iso

R = TypeVar("R")
X = TypeVar("X")

Version = tuple[int, int]

ABSENT: Any = object()  # a field with this value is left out of the reply


class View(Generic[R, X]):
    """Shows records of type ``R``, with the help of something else of type ``X``.

    A field that is only a schema shows the record's attribute of the same name. Any other field
    pairs its schema with a function that gives its value.
    """

    def __init__(
        self, name: str, description: str, /, **fields: Json | tuple[Json, Callable[[R, X], Any]]
    ) -> None:
        self._fields: dict[str, tuple[Json, Callable[[R, X], Any] | None]] = {
            key: each if isinstance(each, tuple) else (each, _conversion(key, each))
            for key, each in fields.items()
        }
        schemas = {key: schema for key, (schema, _) in self._fields.items()}
        self.schema = named(name, description, **schemas) if name else shape(**schemas)
        self._layout = functools.cache(self._layout_at)

    def show(self, record: R, extra: X, version: Version = (1, 0)) -> Json:
        """Gives the record's fields that exist in this microversion."""
        template, attributes, computed = self._layout(version)
        shown = template.copy()
        for key in attributes:
            shown[key] = getattr(record, key)
        for key, get in computed:
            shown[key] = value = get(record, extra)
            if value is ABSENT:
                del shown[key]
        return shown

    def _layout_at(
        self, version: Version
    ) -> tuple[Json, list[str], list[tuple[str, Callable[[R, X], Any]]]]:
        """Gives the keys in their order, those that are plain attributes, and the others."""
        fields = self._fields.items()
        getters = {k: get for k, (each, get) in fields if each.get("x-since", version) <= version}
        attributes = [key for key, get in getters.items() if not get]
        return dict.fromkeys(getters), attributes, [(k, get) for k, get in getters.items() if get]


def always(schema: Json, value: Any) -> tuple[Json, Callable[[Any, Any], Any]]:
    """Declares a field that has the same value for every record."""
    return schema, lambda _record, _extra: value


def _conversion(name: str, schema: Json) -> Callable[[Any, Any], Any] | None:
    """Gives the function that shows an attribute, unless it is shown as it is."""
    if schema.get("format") == "date-time":
        return lambda record, _: iso(getattr(record, name))
    return None


def typed(kind: str, description: str, **rules: Any) -> Json:
    return {"type": kind, "description": description, **rules}


def string(description: str) -> Json:
    return typed("string", description)


def whole(description: str) -> Json:
    return typed("integer", description)


def number(description: str) -> Json:
    return typed("number", description)


def moment(description: str) -> Json:
    return typed("string", description, format="date-time")


def boolean(description: str, **rules: Any) -> Json:
    return typed("boolean", description, **rules)


def mapping(description: str, **rules: Any) -> Json:
    return typed("object", description, **rules)


def choice(description: str, values: Iterable[str], **rules: Any) -> Json:
    return typed("string", description, enum=[str(value) for value in values], **rules)


def many(description: str, item: Json | None = None) -> Json:
    """Describes a list, by default of strings."""
    return typed("array", description, items=item or {"type": "string"})


def nullable(field: Json) -> Json:
    return field | {"type": [field["type"], "null"]}


def optional(field: Json) -> Json:
    return field | {"x-optional": True}


def since(version: Version, field: Json) -> Json:
    return field | {"x-since": version}


def lenient(*required: str, **properties: Json) -> Json:
    """Describes an object whose unknown keys are ignored."""
    return {"type": "object", "properties": properties, "required": list(required)}


def shape(description: str = "", /, **fields: Json) -> Json:
    """Describes an object that has all its fields, but those that are optional or versioned."""
    needed = [name for name, each in fields.items() if not each.keys() & {"x-optional", "x-since"}]
    return lenient(*needed, **fields) | ({"description": description} if description else {})


def named(name: str, description: str, /, **fields: Json) -> Json:
    """Describes an object that the OpenAPI document lists under this name."""
    return shape(description, **fields) | {"x-name": name}


def changed(schema: Json, **fields: Json) -> Json:
    """Describes a variant of a named object, with some fields replaced."""
    return shape(schema["description"], **schema["properties"] | fields)
