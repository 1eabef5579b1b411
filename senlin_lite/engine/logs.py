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
    """Whatever this thread logs meanwhile, a library's lines too, carries the request id."""
    earlier = _CAUSE.set(cause)
    try:
        yield
    finally:
        _CAUSE.reset(earlier)


def add_context(record: logging.LogRecord) -> bool:
    """A filter for handlers, so that only lines that are written pay for it."""
    if cause := _CAUSE.get():
        record.context = {
            "global_request_id": None,
            "request_id": cause.request_id,
            "user": cause.user,
            "project": cause.project,
        }
    return True
