"""Bodies of the form ``{"verb": {parameters}}``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from senlin_lite.api import validation, versions
from senlin_lite.api.context import Reply, Request
from senlin_lite.model.errors import HTTPBadRequest
from senlin_lite.model.records import Json, Record
from senlin_lite.model.spec import suggest

# Takes the identity in the path and the valid parameters. Gives an action's id, or a whole reply.
Handler = Callable[[Request, str, Json], str | Reply]
H = TypeVar("H", bound=Handler)

BODY = {"type": "object", "description": "One verb, with its parameters."}


@dataclass(frozen=True)
class Verb:
    handler: Handler
    schema: Json
    since: versions.Version
    finds: type[Record] | None  # a 404 for this object comes before a 400 for the parameters


class Verbs(dict[str, Verb]):
    def add(
        self,
        schema: Json,
        *,
        name: str = "",
        since: versions.Version = versions.MIN,
        finds: type[Record] | None = None,
    ) -> Callable[[H], H]:
        """By default the verb is the name of the decorated function."""

        def enter(handler: H) -> H:
            self[name or handler.__name__] = Verb(handler, schema, since, finds)
            return handler

        return enter

    def dispatch(self, request: Request, identity: str) -> Reply:
        name, params = only_entry(request.body, "action")
        if name not in self:
            raise HTTPBadRequest(f"The action {name!r:.80} is not known. {suggest(name, self)}")
        versions.require(request.version, self[name].since, f"The action '{name}'")
        outcome = self.run(request, name, identity, params)
        return request.started(outcome) if isinstance(outcome, str) else outcome

    def run(self, request: Request, name: str, identity: str, params: Any) -> str | Reply:
        verb = self[name]
        if verb.finds and isinstance(params, dict):
            request.find(verb.finds, identity)
        if _is_bare(params, verb.schema):
            params = {"nodes": params}
        valid = validation.validate(verb.schema, params, request.version, name)
        return verb.handler(request, identity, valid)


def only_entry(body: Json, noun: str) -> tuple[str, Any]:
    if len(body) != 1:
        found = "several" if body else "none"
        raise HTTPBadRequest(f"The body must name exactly one {noun}, but it names {found}.")
    return next(iter(body.items()))


def _is_bare(params: Any, schema: Json) -> bool:
    """The specification gives a list or map of nodes without the key ``nodes`` around it."""
    kind = schema["properties"].get("nodes", {}).get("type")
    if isinstance(params, dict):
        return kind == "object" and bool(params) and "nodes" not in params
    return kind == "array" and isinstance(params, list)
