"""The OpenAPI document."""

import functools
from collections import Counter
from importlib import metadata

import orjson

from senlin_lite.api import routing, versions
from senlin_lite.api.openapi import operations
from senlin_lite.api.openapi.operations import Operation
from senlin_lite.model.records import Json

INTRODUCTION = (
    "Clusters of nodes, with lifecycle hooks and leases. x-since is the microversion from which an "
    "operation or a field exists. Beyond what the schemas say, a request may give null for a field "
    "that it leaves out, and a number as a string."
)
TOKEN = {
    "type": "apiKey",
    "in": "header",
    "name": "X-Auth-Token",
    "description": "A Keystone token that is scoped to a project, or the state directory's token.",
}
SAID_IN_WORDS = ("title", "x-alias", "x-max-bytes", "x-name", "x-optional")


@functools.cache
def encoded() -> bytes:
    """Gives the OpenAPI document as JSON. It is built once, on first use."""
    return orjson.dumps(_Writer().document())


class _Writer:
    def __init__(self) -> None:
        self._components: Json = {}
        self._uses: Counter[str] = Counter()

    def document(self) -> Json:
        paths: Json = {}
        for each in operations.everything():
            paths.setdefault(each.path, {})[each.route.method.lower()] = self._operation(each)
        return {
            "openapi": "3.1.0",
            "info": {
                "title": "senlin-lite",
                "version": metadata.version("senlin-lite"),
                "description": INTRODUCTION,
            },
            "servers": [{"url": "."}],  # wherever this document is, behind any proxy
            "security": [{"token": []}],
            "tags": [{"name": name} for name in routing.SECTIONS],
            "paths": paths,
            "components": {"schemas": self._components, "securitySchemes": {"token": TOKEN}},
        }

    def _operation(self, operation: Operation) -> Json:
        route, name = operation.route, operation.name
        first, rest = operations.summary(route.handler)
        self._uses[name] += 1
        described: Json = {
            "operationId": name if self._uses[name] == 1 else f"{name}.{self._uses[name]}",
            "tags": [operation.section],
            "summary": first,
            "description": f"{rest} {operation.access}".strip(),
            "parameters": self._parameters(operation),
            "responses": self._responses(operation),
        }
        if not route.rule:
            described["security"] = []
        if route.since > versions.MIN:
            described["x-since"] = versions.text(route.since)
        if body := operation.body:
            needed = any(body.get(key) for key in ("required", "oneOf", "minProperties"))
            described["requestBody"] = {"required": needed, "content": self._content(body)}
        return described

    def _parameters(self, operation: Operation) -> list[Json]:
        listed = [_microversion(operation.route.since)] if operation.path.startswith("/v1") else []
        for place, schema in operation.parameters.items():
            for name, field in schema["properties"].items():
                published = self._schema(field)
                listed.append(
                    {
                        "name": name,
                        "in": place,
                        "required": name in schema["required"],
                        "description": published.pop("description"),
                        "schema": published,
                    }
                )
        return listed

    def _responses(self, operation: Operation) -> Json:
        responses: Json = {
            str(status): {"description": when} | ({"content": self._content(body)} if body else {})
            for status, (when, body) in operation.successes.items()
        }
        if headers := operation.reply_headers:
            responses[str(operation.route.status)]["headers"] = {
                name: {"schema": schema} for name, schema in headers.items()
            }
        fault = self._content(operation.fault)
        return responses | {
            "4XX": {"description": "Refused; the body says why.", "content": fault},
            "503": {"description": "Something is down; try again.", "content": fault},
        }

    def _content(self, schema: Json) -> Json:
        kind = "text/plain" if schema.get("type") == "string" else "application/json"
        kind = schema.get("contentMediaType", kind)
        return {kind: {"schema": self._schema(schema)}}

    def _schema(self, schema: Json) -> Json:
        """Converts one of our schemas to the form in which it is published.

        Our own keywords, except ``x-since``, are dropped or put into the description. A schema with
        an ``x-name`` becomes a component, and a reference to it is returned.
        """
        plain = {key: value for key, value in schema.items() if key not in SAID_IN_WORDS}
        if said := operations.notes(schema):
            plain["description"] = " ".join(said)
        if "x-since" in schema:
            plain["x-since"] = versions.text(schema["x-since"])
        if "properties" in schema:
            plain["properties"] = {k: self._schema(v) for k, v in schema["properties"].items()}
        if "oneOf" in schema:
            plain["oneOf"] = [self._schema(each) for each in schema["oneOf"]]
        for key in "items", "additionalProperties":
            if isinstance(schema.get(key), dict):
                plain[key] = self._schema(schema[key])
        if name := schema.get("x-name"):
            self._components[name] = plain
            return {"$ref": f"#/components/schemas/{name}"}
        return plain


def _microversion(since: versions.Version) -> Json:
    """Describes the microversion header of an operation that exists from ``since`` on."""
    offered = [versions.text((since[0], minor)) for minor in range(since[1], versions.MAX[1] + 1)]
    return {
        "name": versions.HEADER,
        "in": "header",
        "required": since > versions.MIN,
        "description": f"The microversion; without it, {versions.text(versions.MIN)}.",
        "schema": {"type": "string", "enum": [f"clustering {v}" for v in ["latest", *offered]]},
    }
