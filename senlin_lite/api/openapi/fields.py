"""The pieces that the schemas of replies are made of.

``x-name`` makes a schema one of the document's components. No object is closed, since a later
release may add fields.
"""

from senlin_lite.api.schemas.common import lenient
from senlin_lite.model.records import Json


def string(description: str) -> Json:
    return {"type": "string", "description": description}


def whole(description: str) -> Json:
    return {"type": "integer", "description": description}


def number(description: str) -> Json:
    return {"type": "number", "description": description}


def moment(description: str) -> Json:
    return string(description) | {"format": "date-time"}


def many(description: str, item: Json | None = None) -> Json:
    """Of strings, by default."""
    return {"type": "array", "description": description, "items": item or {"type": "string"}}


def nullable(field: Json) -> Json:
    return field | {"type": [field["type"], "null"]}


def optional(field: Json) -> Json:
    return field | {"x-optional": True}


def shape(description: str = "", /, **fields: Json) -> Json:
    """An object that always has its fields, unless they are optional or came with a version."""
    always = [name for name, each in fields.items() if not each.keys() & {"x-optional", "x-since"}]
    return lenient(*always, **fields) | ({"description": description} if description else {})


def named(name: str, description: str, /, **fields: Json) -> Json:
    return shape(description, **fields) | {"x-name": name}


def changed(schema: Json, **fields: Json) -> Json:
    """A variant of a named object."""
    return shape(schema["description"], **schema["properties"] | fields)


LINKS = many("Related URLs.", shape(rel=string("What it is."), href=string("Where it is.")))
