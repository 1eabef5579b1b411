"""Writes os-api-ref's stanzas and its parameters.yaml into generated/, from the route table."""

import itertools
import json
import re
import textwrap
from pathlib import Path

import yaml

from senlin_lite.api import versions
from senlin_lite.api.openapi import operations
from senlin_lite.model.errors import Condition
from senlin_lite.model.spec import MAX_INTEGER

PLACES = ["header", "path", "query", "body"]  # in the order that os-api-ref demands
BOUNDS = {
    "minimum": "At least {}.",
    "maximum": "At most {}.",
    "maxLength": "At most {} characters.",
}
ANYTHING = {"description": "Any JSON value."}


def setup(app):
    app.connect("builder-inited", generate)
    return {"parallel_read_safe": True}


def generate(app):
    source = Path(app.srcdir)
    writer = Writer(source / "samples")
    files = {
        f"{section.lower().replace(' ', '-')}.inc": "\n\n".join(writer.section(found)) + "\n"
        for section, found in itertools.groupby(operations.everything(), lambda each: each.section)
    }
    files["conditions.inc"] = conditions()
    pages = "".join(path.read_text() for path in source.glob("*.rst"))
    if unused := [name for name in files if f"generated/{name}" not in pages]:
        raise LookupError(f"Include generated/{unused[0]} in a page.")
    files["parameters.yaml"] = yaml.safe_dump(writer.parameters(), sort_keys=False)
    (source / "generated").mkdir(exist_ok=True)
    for name, text in files.items():
        (source / "generated" / name).write_text(text)


def conditions():
    rows = "".join(f"   * - ``{each.name}``\n     - {each.value}\n" for each in Condition)
    return f".. list-table::\n\n{rows}"


class Writer:
    """Its methods give blocks of reStructuredText."""

    def __init__(self, samples):
        self._samples, self._parameters = {}, {}
        for path in samples.glob("*.json"):
            self._samples |= json.loads(path.read_text())

    def parameters(self):
        by_place = sorted(self._parameters.items(), key=lambda each: PLACES.index(each[1]["in"]))
        return dict(by_place)

    def section(self, found):
        for name, (operation, *aliases) in itertools.groupby(found, lambda each: each.name):
            for key, verb in operation.verbs.items():
                since = max(verb.since, operation.route.since)
                yield from heading(operation, verb.handler, since, f"{key}: ")
                yield from self._exchange(
                    operation, operations.verb_body(key, verb), f"{name}.{key}"
                )
            if not operation.verbs:
                yield from heading(operation, operation.route.handler, operation.route.since)
                if aliases:
                    yield f"Also at {', '.join(f'``{e.route.method} {e.path}``' for e in aliases)}."
                yield from self._exchange(operation, operation.body, name)

    def _exchange(self, operation, body, name):
        samples = self._samples[name]
        yield ".. rubric:: Request"
        yield from self._table(operation.parameters | {"body": body or {}})
        for sample in samples:
            yield code("text", sample["request"])
            if sample["body"]:
                yield code("json", json.dumps(sample["body"], indent=2))
            yield f".. rubric:: Response {sample['status']}"
            yield from self._response(operation, sample)
            if sample is not samples[-1]:
                yield ".. rubric:: Another request"

    def _response(self, operation, sample):
        usual = sample["status"] == operation.route.status
        when, reply = operation.successes.get(sample["status"], ("", operation.fault))
        headers = operation.reply_headers if usual else {}
        if not (usual and reply):
            yield when if reply else f"{when} It has no body."
        always = list(headers.keys() & {"Location"})
        yield from self._table(
            {"header": {"properties": headers, "required": always}, "body": reply or {}}
        )
        if "reply" in sample:
            yield code("json", json.dumps(sample["reply"], indent=2))

    def _table(self, schemas):
        rows = []
        for place, schema in schemas.items():
            for name, field, required in fields(schema):
                key = f"p{len(self._parameters):05}"
                self._parameters[key] = parameter(place, field, required)
                rows.append(f"   - {json.dumps(name)}: {key}")
        if rows:
            yield ".. rest_parameters:: generated/parameters.yaml\n\n" + "\n".join(rows)


def heading(operation, handler, since, prefix=""):
    title, rest = operations.summary(handler)
    title = plain(prefix + title)
    yield f"{title}\n{'~' * len(title)}"
    method = f".. rest_method:: {operation.route.method} {operation.path}"
    if since > versions.MIN:
        yield f"{method}\n   min_version: {versions.text(since)}"
        yield f"**New in version {versions.text(since)}**"
    else:
        yield method
    yield plain(f"{rest} {operation.access}".strip())


def fields(schema, prefix=""):
    """Each field with its dotted name, and whether the object around it must have it."""
    schema = schema.get("items", schema)
    required, known = schema.get("required", ()), schema.get("properties", {})
    listed = known | {name: ANYTHING for name in required if name not in known}
    if isinstance(other := schema.get("additionalProperties"), dict):
        listed["(any key)"] = {"description": schema.get("description", "")} | other
    for name, field in listed.items():
        yield prefix + name, field, name in required
        yield from fields(field, f"{prefix}{name}{'[]' * ('items' in field)}.")


def parameter(place, field, required):
    kind, item = field.get("type", "any"), field.get("items", field)
    said = [plain(each) for each in operations.notes(field)]
    if "enum" in item:
        values = ", ".join(f"``{each}``" if each else "empty" for each in item["enum"])
        said.append(f"One of {values}." if len(item["enum"]) > 1 else f"Always {values}.")
    for key, sentence in BOUNDS.items():
        if abs(field.get(key, MAX_INTEGER)) < MAX_INTEGER:
            said.append(sentence.format(field[key]))
    if "default" in field:
        said.append(f"Default: ``{json.dumps(field['default'])}``.")
    if place == "query" and kind == "array":
        said.append("It may be repeated.")
    since = {"min_version": versions.text(field["x-since"])} if "x-since" in field else {}
    kinds = kind if isinstance(kind, str) else " or ".join(kind)
    return {"in": place, "type": kinds, "required": required, "description": " ".join(said)} | since


def plain(text):
    """Escapes what would be markup."""
    return re.sub(r"\*|_\b", r"\\\g<0>", text)


def code(language, text):
    return f".. code-block:: {language}\n\n{textwrap.indent(text, '   ')}"
