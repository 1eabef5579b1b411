"""How a handler declares its route. ``api.routing`` has the table of all handlers."""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from senlin_lite.api import versions
from senlin_lite.model.records import Json

H = TypeVar("H", bound=Callable[..., Any])
Role = Literal["reader", "member", "admin"]
# By status: when such a reply comes, and the schema of its body.
Replies = Mapping[int, tuple[str, Json | None]]


@dataclass(frozen=True)
class Route:
    method: str
    path: str  # ``{name}`` is one segment and ``{name*}`` all the rest; both go to the handler
    handler: Callable[..., Any]
    name: str  # its ``operationId`` in the OpenAPI document, which must never change
    rule: str | None  # of oslo.policy; None needs no token
    role: Role  # who passes that rule by default
    status: int = 200
    since: versions.Version = versions.MIN
    body: Json | None = None
    query: Json | None = None
    reply: Json | None = None  # None if the reply has no body
    other_replies: Replies = field(default_factory=dict)  # the successes with another status
    never_blocks: bool = False  # so our own server can run it without a thread

    @functools.cached_property
    def pattern(self) -> re.Pattern[str]:
        escaped = self.path.replace(".", r"\.")
        rest = re.sub(r"\{(\w+)\*\}", r"(?P<\1>.*)", escaped)
        return re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", rest), re.DOTALL)


def route(
    method: str,
    path: str,
    *,
    rule: str | None,
    role: Role | None = None,
    name: str | None = None,
    **more: Any,
) -> Callable[[H], H]:
    """Gives a handler a route. By default readers may GET, and members may do the rest.

    The route is named ``module.function``. A handler that moves must give its old ``name``.
    ``more`` sets any of the fields of ``Route`` that have a default.
    """

    def declare(handler: H) -> H:
        named = name or f"{handler.__module__.rpartition('.')[2]}.{handler.__name__}"
        needed = role or ("reader" if method == "GET" else "member")
        routes_of(handler).append(Route(method, path, handler, named, rule, needed, **more))
        return handler

    return declare


def routes_of(handler: Callable[..., Any]) -> list[Route]:
    """Gives the routes that were declared on a handler."""
    declared: list[Route] = vars(handler).setdefault("routes", [])
    return declared
