"""Checking bodies and queries against JSON Schema, with errors in our own words.

Three keywords are ours. ``x-since`` is the microversion below which a field is checked and then
dropped, ``x-alias`` is another name for a field, and ``x-max-bytes`` bounds its size as JSON. A
``title`` says in words what a ``pattern`` demands.
"""

import copy
import re
from typing import Any, cast

import jsonschema

from senlin_lite.api.versions import Version
from senlin_lite.model import metadata
from senlin_lite.model.errors import Condition, HTTPBadRequest
from senlin_lite.model.paths import Path, Steps, below
from senlin_lite.model.records import Json
from senlin_lite.model.spec import FALSE_WORDS, TRUE_WORDS, is_true, suggest, unknown

NOUNS = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "an integer",
    "number": "a number",
    "object": "a JSON object",
    "string": "a string",
}
SHORT, REMEMBERED = 64, 100  # the length of a value, and how many such values for each schema


class _Checker:
    """Checks values against one schema. It remembers short ones, which agents send by thousands."""

    def __init__(self, schema: Json) -> None:
        self._validator = jsonschema.Draft202012Validator(schema)
        self._passed: set[str] = set()

    def check(self, value: Any, name: str) -> None:
        if (text := repr(value)) in self._passed:
            return
        for error in self._validator.iter_errors(value):
            raise _refusal(error, name)
        if len(text) <= SHORT:
            if len(self._passed) >= REMEMBERED:
                self._passed.clear()
            self._passed.add(text)


# By the id of the schema. Schemas are constants, so this does not grow with the requests.
_CHECKERS: dict[int, _Checker] = {}


def validate(schema: Json, value: Any, version: Version, name: str = "") -> Any:
    """Checks a value against a schema, and returns it in the form that handlers want.

    Fields that are null are dropped, numbers in strings are converted, and defaults are filled in.
    Raises ``HTTPBadRequest`` for the first error, in which ``name`` names the value. The error's
    field starts within the value.
    """
    value = _normalise(schema, value)
    checker = _CHECKERS.get(id(schema)) or _CHECKERS.setdefault(id(schema), _Checker(schema))
    checker.check(value, name)
    return _complete(schema, value, version)


def validate_query(schema: Json, pairs: list[tuple[str, str]], version: Version) -> Json:
    """Turns a query's pairs into a dict, and checks and completes that as ``validate`` does."""
    known = schema["properties"]
    query: Json = {}
    for name, text in pairs:
        if name not in known:
            if schema.get("additionalProperties", True):
                continue
            raise HTTPBadRequest(
                f"The parameter {name!r:.80} is not known. {suggest(name, known)}",
                Condition.UNKNOWN_FIELD,
                field=(name,),
            )
        if known[name]["type"] == "array":
            query.setdefault(name, []).append(text)
        elif name in query:
            raise HTTPBadRequest(
                f"The parameter '{name}' can be given only once.",
                Condition.INVALID_VALUE,
                field=(name,),
            )
        elif known[name]["type"] == "boolean":
            query[name] = as_boolean(text)
        else:
            query[name] = text
    check = validate if query or schema.get("required") else _complete
    valid: Json = check(schema, query, version)
    return valid


def as_boolean(text: str) -> bool | str:
    """Converts "true" or "false", in any case. Other text is left for the schema to refuse."""
    return {"true": True, "false": False}.get(text.lower(), text)


def with_flags(schema: Json, params: Json) -> Json:
    """Converts words such as yes and off, wherever the schema wants true or false."""
    flags = {name for name, each in schema["properties"].items() if each.get("type") == "boolean"}
    return params | {
        name: is_true(value)
        for name, value in params.items()
        if name in flags and isinstance(value, str) and value.lower() in TRUE_WORDS | FALSE_WORDS
    }


def _normalise(schema: Json, value: Any) -> Any:
    """Prepares a value for checking: resolves aliases, drops null fields and converts numbers.

    Clients send null for "not given", and counts as strings.
    """
    kind = schema.get("type")
    if isinstance(value, dict) and (properties := schema.get("properties")):
        names = {each["x-alias"]: name for name, each in properties.items() if "x-alias" in each}
        given = {names.get(k, k): v for k, v in value.items() if names.get(k) not in value}
        return {
            key: _normalise(properties.get(key, {}), each)
            for key, each in given.items()
            if each is not None or key not in properties
        }
    if isinstance(value, list) and "items" in schema:
        return [_normalise(schema["items"], each) for each in value]
    if isinstance(value, str) and kind in ("integer", "number"):
        if re.fullmatch(r"[-+]?[0-9]{1,18}", value):
            return int(value)
        if kind == "number" and re.fullmatch(r"[-+]?[0-9]{0,18}\.[0-9]{1,18}", value):
            return float(value)
    if isinstance(value, float) and kind == "integer" and value.is_integer():
        return int(value)
    return value


def _complete(schema: Json, value: Any, version: Version, at: Steps = ()) -> Any:
    """Drops the fields of later microversions, checks sizes in bytes, and fills in defaults."""
    if isinstance(value, list) and "properties" in schema.get("items", ()):
        return [_complete(schema["items"], v, version, (*at, i)) for i, v in enumerate(value)]
    if not isinstance(value, dict) or "properties" not in schema:
        return value
    complete = dict(value)
    for name, each in schema["properties"].items():
        if each.get("x-since", version) > version:
            complete.pop(name, None)
        if name in complete:
            if most := each.get("x-max-bytes"):
                metadata.check_size(complete[name], f"'{name}'", most, (*at, name))
            complete[name] = _complete(each, complete[name], version, (*at, name))
        elif "default" in each:
            complete[name] = copy.deepcopy(each["default"])
    return complete


def _refusal(error: jsonschema.ValidationError, root: str) -> HTTPBadRequest:
    """Turns a schema error into one of ours, which names the field."""
    path, value = below(Path(root), *error.path), cast(Json, error.instance)
    if error.validator == "required":
        missing = next(name for name in cast(list[str], error.validator_value) if name not in value)
        return HTTPBadRequest.at(below(path, missing), "is required.", Condition.MISSING_FIELD)
    if error.validator == "additionalProperties":
        known = cast(Json, error.schema)["properties"]
        return HTTPBadRequest.like(unknown(path, next(k for k in value if k not in known), known))
    subject = f"'{path}'" if path else "The body"
    return HTTPBadRequest(_explain(error, subject), Condition.INVALID_VALUE, field=path)


def _explain(error: jsonschema.ValidationError, subject: str) -> str:
    """Words a wrong value as a sentence that says what it must be."""
    schema: Any = error.schema
    value: Any = error.instance
    rule: Any = error.validator_value
    match error.validator:
        case "minItems" | "minProperties" | "minLength":
            return f"{subject} must not be empty."
        case "uniqueItems":
            return f"{subject} must not hold the same item twice."
        case "maxLength" | "maxItems":
            return f"{subject} must not be longer than {rule}."
        case "type":
            expected = " or ".join(NOUNS[each] for each in NOUNS if each == rule or each in rule)
        case "enum":
            expected = f"one of {', '.join(rule)}"
        case "minimum":
            expected = f"at least {rule}"
        case "maximum":
            expected = f"at most {rule}"
        case _:
            expected = schema.get("title", "as the API reference says")
    return f"{subject} must be {expected}, not {value!r:.80}."
