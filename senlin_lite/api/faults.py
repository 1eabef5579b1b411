"""Errors on the wire. Each of the services that we speak for has its own envelope."""

from http import HTTPStatus

from senlin_lite.model.records import Json


def envelope(path: str, status: int, kind: str, message: str) -> Json:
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
