"""Whose request a log line belongs to, in the fields that oslo.log has for it."""

import contextlib
import contextvars
import logging
from collections.abc import Iterator

from senlin_lite.model.records import Action, Caller

_CAUSE: contextvars.ContextVar[Action | Caller | None] = contextvars.ContextVar(
    "cause", default=None
)


@contextlib.contextmanager
def about(cause: Action | Caller) -> Iterator[None]:
    """Puts the request's id on all that this thread logs meanwhile, a library's lines too."""
    earlier = _CAUSE.set(cause)
    try:
        yield
    finally:
        _CAUSE.reset(earlier)


def add_context(record: logging.LogRecord) -> bool:
    """Adds the request to a log line. It is a handler's filter, so unwritten lines cost nothing."""
    if cause := _CAUSE.get():
        record.context = {
            "global_request_id": None,
            "request_id": cause.request_id,
            "user": cause.user,
            "project": cause.project,
        }
    return True
