"""Gathers what the OpenAPI document and the API reference say about each route."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from senlin_lite.api import faults, routes, routing, versions
from senlin_lite.api.handlers import (
    cluster_actions,
    messaging,
    node_actions,
    operations,
    receiver_triggers,
)
from senlin_lite.api.schemas import operations as operation_schemas
from senlin_lite.api.schemas.common import UUID
from senlin_lite.api.verbs import Verb
from senlin_lite.model.fields import lenient, optional, shape, string
from senlin_lite.model.records import Json

_NAMED = ("cluster", "node", "policy", "profile", "receiver", "action")
# The description of each path variable, by its name. A key of the form "operation variable"
# overrides that for one operation.
VARIABLES = {
    **{f"{noun}_id": f"The {noun}'s id, name or short id." for noun in _NAMED},
    "actions.cancel action_id": "The action's full id.",
    "lifecycle.poll node_id": "The node's full id.",
    "claim_id": "The claim's id.",
    "event_id": "The event's id or short id.",
    "host_id": "The host's id.",
    "index": "The index that the node had in its cluster.",
    "key": "The secret part of the URL.",
    "lease_id": "The lease's full id.",
    "message_id": "The message's id.",
    "name": "The queue's name: 1 to 64 ASCII letters, digits, '_', '-' or '.'.",
    "path": "A JSONPath into a node, such as details.addresses. It may hold slashes.",
    "property_name": "The name of an extra property of hosts.",
    "suffix": "The id of a message receiver.",
    "token": "The hook's lifecycle_action_token.",
    "type_name": "The type's name and version, joined by a hyphen.",
    "webhook_id": "The receiver's full id.",
}
VERBS: dict[object, dict[str, Verb]] = {
    cluster_actions.act: cluster_actions.VERBS,
    node_actions.act: node_actions.VERBS,
}
# The body of a request to these handlers has one key, the name of a profile's operation. This is
# the schema of that key's value.
OPERATING: dict[object, Json] = {
    operations.operate_cluster: operation_schemas.OPERATE_CLUSTER,
    operations.operate_node: operation_schemas.OPERATE_NODE,
}
NEED_CLIENT_ID = messaging.post, messaging.index, receiver_triggers.post
CLIENT_ID = UUID | {"description": "Chosen by the client, to tell its own messages from others'."}
NEXT_PAGE = string("The URL of the next page, if there is one.")
# What the body of a list has beside its items.
PAGING = {
    "links": optional(shape("Only if there is a next page.", next=string("Its URL."))),
    "next": optional(NEXT_PAGE),
}


@dataclass(frozen=True)
class Operation:
    """One route as it is documented, with the section of the reference that it belongs to."""

    route: routes.Route
    section: str

    @property
    def name(self) -> str:
        """Gives the name of the handler, which several routes may share."""
        return self.route.name

    @property
    def reply(self) -> Json | None:
        """Gives the schema of the usual reply, with the links to the next page if it is paged."""
        if self.route.reply and _is_paged(self.route):
            return shape(**self.route.reply["properties"] | PAGING)
        return self.route.reply

    @property
    def path(self) -> str:
        return self.route.path.replace("*}", "}")

    @property
    def verbs(self) -> dict[str, Verb]:
        return VERBS.get(self.route.handler, {})

    @property
    def access(self) -> str:
        """Gives the sentence that says who may call the route."""
        if not self.route.rule:
            return "Needs no token."
        return f"Needs the role {self.route.role}, by the policy rule {self.route.rule}."

    @property
    def parameters(self) -> dict[str, Json]:
        """Gives an object schema for each place that has parameters: header, path and query."""
        variables = {name: self._variable(name) for name in re.findall(r"\{(\w+)\}", self.path)}
        headers = lenient()
        if self.route.handler in NEED_CLIENT_ID:
            headers = lenient("Client-ID", **{"Client-ID": CLIENT_ID})
        query = self.route.query or lenient()
        return {"header": headers, "path": lenient(*variables, **variables), "query": query}

    @property
    def body(self) -> Json | None:
        """Gives the schema of the request's body, with its verbs or its operation spelt out."""
        if self.verbs:
            return {"oneOf": [verb_body(name, verb) for name, verb in self.verbs.items()]}
        if self.route.body and self.route.handler in OPERATING:
            one = {"minProperties": 1, "maxProperties": 1}
            return self.route.body | one | {"additionalProperties": OPERATING[self.route.handler]}
        return self.route.body

    @property
    def successes(self) -> dict[int, tuple[str, Json | None]]:
        """Gives the description and the body's schema of each successful reply, by status."""
        status = HTTPStatus(self.route.status)
        own = {} if status >= 400 else {status.value: (f"{status.phrase}.", self.reply)}
        return {**own, **self.route.other_replies}

    @property
    def reply_headers(self) -> dict[str, Json]:
        """Gives the schemas of the headers that the usual success adds to those of every reply."""
        if self.route.status == HTTPStatus.ACCEPTED and self.name != "actions.cancel":
            return {"Location": string("The URL of the action.")}
        if self.name == "messaging.claim":
            return {"Location": string("The URL of the claim.")}
        if _is_paged(self.route):
            return {"Link": NEXT_PAGE}
        return {}

    @property
    def fault(self) -> Json:
        """Gives the schema of the route's error replies, which depends on the root of its path."""
        return next(each for root, each in faults.SCHEMAS.items() if self.path.startswith(root))

    def _variable(self, name: str) -> Json:
        if not (meaning := VARIABLES.get(f"{self.name} {name}") or VARIABLES.get(name)):
            raise LookupError(f"Describe {{{name}}} in VARIABLES of {__name__}.")
        return string(meaning)


def everything() -> list[Operation]:
    """Lists all operations in the order of the API reference.

    If a handler has several routes, the one that clients should use comes first.
    """
    return [
        Operation(route, section)
        for section, handlers in routing.SECTIONS.items()
        for handler in handlers
        for route in sorted(
            routes.routes_of(handler), key=lambda each: ("/reservation/v1" in each.path, each.path)
        )
    ]


def _is_paged(route: routes.Route) -> bool:
    return route.path.startswith("/v1") and "marker" in (route.query or lenient())["properties"]


def summary(handler: Callable[..., Any]) -> tuple[str, str]:
    """Splits a handler's docstring into its first sentence and the rest."""
    if not (text := inspect.getdoc(handler)):
        raise LookupError(f"Give {handler.__module__}.{handler.__name__} a docstring for users.")
    first, _, rest = " ".join(text.split()).partition(". ")
    return first.removesuffix("."), rest


def verb_body(name: str, verb: Verb) -> Json:
    """Gives the schema of a request body that names this verb."""
    parameters = verb.schema | {"description": f"{summary(verb.handler)[0]}."}
    if verb.since > versions.MIN:
        parameters["x-since"] = verb.since
    return lenient(name, **{name: parameters}) | {"additionalProperties": False}


def notes(schema: Json) -> list[str]:
    """Gives the schema's description, then its ``title``, alias and size limit as sentences."""
    said = [schema["description"]] if "description" in schema else []
    if "title" in schema:
        said.append(f"It is {schema['title']}.")
    if "x-alias" in schema:
        said.append(f"Also accepted as {schema['x-alias']}.")
    if "x-max-bytes" in schema:
        said.append(f"At most {schema['x-max-bytes'] // 1024} KiB as JSON.")
    return said
