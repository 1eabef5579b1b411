"""The two shapes of the reservation API: v2 replies with bare objects, and v1 wraps them."""

import functools
from collections.abc import Callable
from typing import Any

from senlin_lite.api import routes
from senlin_lite.api.context import Request

ROOT = "/reservation"


def route(method: str, path: str, key: str | None, **rules: Any) -> Callable[[routes.H], routes.H]:
    """Enters a handler under both versions. ``key`` wraps its reply in v1."""

    def enter(handler: routes.H) -> routes.H:
        @functools.wraps(handler)
        def wrapping(request: Request, **arguments: str) -> Any:
            reply = handler(request, **arguments)
            return {key: reply} if key else reply

        routes.route(method, f"{ROOT}/v1{path}", **rules)(wrapping)
        return routes.route(method, f"{ROOT}/v2{path}", **rules)(handler)

    return enter
