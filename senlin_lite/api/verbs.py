"""Dispatches request bodies of the form ``{"verb": {parameters}}`` to the verb's handler."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from senlin_lite.api import validation, versions
from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.model.errors import Condition, Error, HTTPBadRequest
from senlin_lite.model.records import Json, Record
from senlin_lite.model.spec import suggest

# A handler takes the request, the name or id in the path, and the validated parameters. It gives
# the id of the action that it started, or a whole reply.
Handler = Callable[[Request, str, Json], str | Reply]

BODY = {"type": "object", "description": "One verb, with its parameters."}


@dataclass(frozen=True)
class Verb:
    name: str
    handler: Handler
    schema: Json
    since: versions.Version
    # The kind of record to look up first, so that a 404 for it comes before a 400 for the
    # parameters.
    finds: type[Record] | None


def verb(
    schema: Json,
    *,
    name: str = "",
    since: versions.Version = versions.MIN,
    finds: type[Record] | None = None,
) -> Callable[[Handler], Verb]:
    """Gives a decorator that makes a handler a ``Verb``, by default named like the function."""
    return lambda handler: Verb(name or handler.__name__, handler, schema, since, finds)


class Verbs(dict[str, Verb]):
    """The verbs that one route accepts, by name."""

    def dispatch(self, request: Request, identity: str) -> Reply:
        """Runs the verb that the request's body names, if the request's microversion has it."""
        name, params = only_entry(request.body, "action")
        if name not in self:
            raise HTTPBadRequest(
                f"The action {name!r:.80} is not known. {suggest(name, self)}",
                Condition.UNKNOWN_FIELD,
                field=(name,),
            )
        versions.require(request.version, self[name].since, f"The action '{name}'")
        try:
            outcome = self.run(request, name, identity, params)
        except Error as error:
            if error.field:
                is_bare = error.field[0] == "nodes" and _is_bare(params, self[name].schema)
                error.field = (name, *error.field[is_bare:])
            raise
        return request.started(outcome) if isinstance(outcome, str) else outcome

    def run(self, request: Request, name: str, identity: str, params: Any) -> str | Reply:
        """Validates the parameters of the named verb, and calls its handler."""
        chosen = self[name]
        if chosen.finds and isinstance(params, dict):
            request.find(chosen.finds, identity)
        if _is_bare(params, chosen.schema):
            params = {"nodes": params}
        valid = validation.validate(chosen.schema, params, request.version, name)
        if "generation" in chosen.schema["properties"]:
            request.presume(valid)
        return chosen.handler(request, identity, valid)


def table(*listed: Verb) -> Verbs:
    return Verbs({each.name: each for each in listed})


def only_entry(body: Json, noun: str) -> tuple[str, Any]:
    """Gives the body's only key and its value, and refuses a body with none or several."""
    if len(body) != 1:
        found = "several" if body else "none"
        raise HTTPBadRequest(f"The body must name exactly one {noun}, but it names {found}.")
    return next(iter(body.items()))


def _is_bare(params: Any, schema: Json) -> bool:
    """Tells whether the parameters are a list or map of nodes without the key ``nodes`` around it.

    The specification gives them in that form.
    """
    kind = schema["properties"].get("nodes", {}).get("type")
    if isinstance(params, dict):
        return kind == "object" and bool(params) and "nodes" not in params
    return kind == "array" and isinstance(params, list)
