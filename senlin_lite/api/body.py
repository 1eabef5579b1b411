"""Reading a request's JSON, and refusing what no database could store."""

import contextlib
import json
import math
from typing import Any

import webob

from senlin_lite.model.errors import HTTPBadRequest, RequestLimitExceeded

DISCARDED_SIZES = 16  # how many times the limit is still read, as far as our own server reads
MAX_DEPTH = 64


def read(request: webob.Request, max_size: int) -> Any:
    """Reads and parses a request's JSON body, or gives None if it is empty.

    A byte-order mark, UTF-16 and UTF-32 are understood.
    """
    if not request.is_body_readable:
        return None
    too_big = (request.content_length or 0) > max_size
    try:
        raw = b"" if too_big else request.body_file.read(max_size + 1)
    except OSError:
        raise HTTPBadRequest("The body ended before its Content-Length.") from None
    if too_big or len(raw) > max_size:
        _discard_rest(request, max_size * DISCARDED_SIZES)
        raise RequestLimitExceeded(f"The body is larger than the limit of {max_size} bytes.")
    if not raw.strip():
        return None
    try:
        body = json.loads(raw)
    except RecursionError:
        raise _too_deep() from None
    except (json.JSONDecodeError, UnicodeError) as error:
        raise HTTPBadRequest(f"The body is not valid JSON: {error}.") from None
    except ValueError:  # Python's own limit on digits
        raise _too_large() from None
    check_storable(body)
    return body


def _discard_rest(request: webob.Request, most: int) -> None:
    """Reads on to the end of a body that is refused.

    gunicorn would else close the connection while a proxy still sends, and that answers 502.
    """
    with contextlib.suppress(OSError):
        while most > 0 and (chunk := request.body_file.read(65536)):
            most -= len(chunk)


def check_storable(value: Any, depth: int = 0) -> None:
    """Refuses JSON that holds bad text, too deep a nesting, or a number that cannot be stored."""
    if isinstance(value, str):
        check_text(value, "The body")
    elif isinstance(value, dict | list):
        if depth >= MAX_DEPTH:
            raise _too_deep()
        for each in [*value, *value.values()] if isinstance(value, dict) else value:
            check_storable(each, depth + 1)
    elif isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise _too_large()
    elif isinstance(value, float) and not math.isfinite(value):
        raise HTTPBadRequest("The body holds NaN or an infinite number, which JSON has not.")


def check_text(text: str, where: str) -> None:
    """Refuses text with a NUL character or invalid Unicode. ``where`` names it in the message."""
    if "\0" in text:
        raise HTTPBadRequest(f"{where} holds a NUL character.")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise HTTPBadRequest(f"{where} holds text that is not valid Unicode.") from None


def _too_deep() -> RequestLimitExceeded:
    return RequestLimitExceeded(f"The body is nested deeper than the limit of {MAX_DEPTH} levels.")


def _too_large() -> HTTPBadRequest:
    return HTTPBadRequest("The body holds an integer beyond 64 bits. Send it as a string.")
