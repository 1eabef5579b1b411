"""Errors on the wire. Each of the services that we speak for has its own envelope."""

from http import HTTPStatus

import orjson

from senlin_lite.api.deferred import Response
from senlin_lite.model.fields import (
    named,
    shape,
    string,
    whole,
)
from senlin_lite.model.records import Json


def response(path: str, status: int, kind: str, message: str) -> Response:
    """Gives the response for an error, in the envelope that goes with the path."""
    content = orjson.dumps(_envelope(path, status, kind, message))
    headers = [("Content-Type", "application/json"), ("Content-Length", str(len(content)))]
    if status == HTTPStatus.SERVICE_UNAVAILABLE:
        headers.append(("Retry-After", "2"))
    return Response(f"{status} {HTTPStatus(status).phrase}", headers, content)


def _envelope(path: str, status: int, kind: str, message: str) -> Json:
    meaning = HTTPStatus(status)
    if path.startswith("/messaging"):
        return {"title": meaning.phrase, "description": message}
    if path.startswith("/reservation"):
        return {"error_code": status, "error_name": kind, "error_message": message}
    return {
        "code": status,
        "title": meaning.phrase,
        "explanation": f"{meaning.description}.",
        "error": {"code": status, "type": kind, "message": message},
    }


_STATUS, _PHRASE = whole("The HTTP status."), string("The name of that status.")
_KIND = string("The kind of error, such as ResourceNotFound.")
_CAUSE = string("What is wrong, and what would be right.")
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
        error=shape("The particulars.", code=_STATUS, type=_KIND, message=_CAUSE),
    ),
}
