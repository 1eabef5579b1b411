"""The two shapes of the reservation API: v2 replies with bare objects, and v1 wraps them."""

import functools
from collections.abc import Callable
from typing import Any

from senlin_lite.api import routes
from senlin_lite.api.context import Request
from senlin_lite.model.fields import shape
from senlin_lite.model.records import Json

ROOT = "/reservation"


def route(
    method: str, path: str, key: str | None, reply: Json | None = None, **rules: Any
) -> Callable[[routes.H], routes.H]:
    """Gives a handler a route in each version. ``key`` wraps its reply in v1."""

    def declare(handler: routes.H) -> routes.H:
        routes.route(method, f"{ROOT}/v2{path}", reply=reply, **rules)(handler)

        @functools.wraps(handler)  # which also shares the handler's list of routes
        def wrapping(request: Request, **arguments: str) -> Any:
            body = handler(request, **arguments)
            return {key: body} if key else body

        wrapped = shape(**{key: reply}) if key and reply else None
        routes.route(method, f"{ROOT}/v1{path}", reply=wrapped, **rules)(wrapping)
        return handler

    return declare
