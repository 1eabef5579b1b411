"""Errors on the wire. Each of the services that we speak for has its own envelope."""

from http import HTTPStatus

import orjson

from senlin_lite.api import versions
from senlin_lite.api.deferred import Response
from senlin_lite.model.errors import Condition, Error
from senlin_lite.model.fields import (
    many,
    named,
    nullable,
    shape,
    since,
    string,
    whole,
)
from senlin_lite.model.records import Json


def response(path: str, asked: str, status: int, error: Error) -> Response:
    """Gives the response for an error, in the envelope that goes with the path.

    ``asked`` is the request's header for the microversion, since an error may precede its use.
    """
    content = orjson.dumps(_envelope(path, asked, status, error))
    headers = [("Content-Type", "application/json"), ("Content-Length", str(len(content)))]
    if status in (HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.TOO_MANY_REQUESTS):
        headers.append(("Retry-After", "2"))
    return Response(f"{status} {HTTPStatus(status).phrase}", headers, content)


def _envelope(path: str, asked: str, status: int, error: Error) -> Json:
    meaning, kind, message = HTTPStatus(status), type(error).__name__, str(error)
    if path.startswith("/messaging"):
        return {"title": meaning.phrase, "description": message}
    if path.startswith("/reservation"):
        return {"error_code": status, "error_name": kind, "error_message": message}
    particulars: Json = {"code": status, "type": kind, "message": message}
    if versions.reaches(asked, versions.READINESS):
        particulars |= {"condition": error.condition.name, "field": error.field or None}
    return {
        "code": status,
        "title": meaning.phrase,
        "explanation": f"{meaning.description}.",
        "error": particulars,
    }


_STATUS, _PHRASE = whole("The HTTP status."), string("The name of that status.")
_KIND = string("The kind of error, such as ResourceNotFound.")
_CAUSE = string("What is wrong, and what would be right.")
_CONDITION = string("Why it was refused, for programs. A later release may add conditions.") | {
    "x-extensible-enum": [{"value": each.name, "description": each.value} for each in Condition]
}
_FIELD = many(
    "The keys and indexes that lead from the body's root to the value in question, or a query "
    "parameter's name. It is null if the error is about no one value.",
    {"type": ["string", "integer"]},
)
# The schema of ``_envelope``'s result, by the start of the path. The first that fits applies.
SCHEMAS = {
    "/messaging": named("QueueError", "As Zaqar's.", title=_PHRASE, description=_CAUSE),
    "/reservation": named(
        "LeaseError", "As Blazar's.", error_code=_STATUS, error_name=_KIND, error_message=_CAUSE
    ),
    "/": named(
        "Error",
        "As Senlin's.",
        code=_STATUS,
        title=_PHRASE,
        explanation=string("What that status means."),
        error=shape(
            "The particulars.",
            code=_STATUS,
            type=_KIND,
            message=_CAUSE,
            condition=since(versions.READINESS, _CONDITION),
            field=since(versions.READINESS, nullable(_FIELD)),
        ),
    ),
}
