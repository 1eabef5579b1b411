"""The route table. Routing, 405s, validation, the access rules and the reference follow from it."""

import functools
import importlib
import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from senlin_lite.api import handlers, versions
from senlin_lite.model.records import Json

H = TypeVar("H", bound=Callable[..., Any])
Role = Literal["reader", "member", "admin"]


@dataclass(frozen=True)
class Route:
    method: str
    path: str  # ``{name}`` is one segment and ``{name*}`` all the rest; both go to the handler
    handler: Callable[..., Any]
    rule: str | None  # of oslo.policy; None needs no token
    role: Role  # who passes that rule by default
    status: int
    since: versions.Version
    body: Json | None
    query: Json | None

    @functools.cached_property
    def pattern(self) -> re.Pattern[str]:
        escaped = self.path.replace(".", r"\.")
        rest = re.sub(r"\{(\w+)\*\}", r"(?P<\1>.*)", escaped)
        return re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", rest), re.DOTALL)


@dataclass(frozen=True)
class Match:
    route: Route | None = None
    arguments: dict[str, str] = field(default_factory=dict)
    allowed: tuple[str, ...] = ()  # if no route matched: the methods that the path does have


_TABLE: list[Route] = []


def route(
    method: str,
    path: str,
    *,
    rule: str | None,
    role: Role | None = None,
    status: int = 200,
    since: versions.Version = versions.MIN,
    body: Json | None = None,
    query: Json | None = None,
) -> Callable[[H], H]:
    """Enters a handler in the table. By default readers may GET, and members may do the rest."""

    def enter(handler: H) -> H:
        least = role or ("reader" if method == "GET" else "member")
        _TABLE.append(Route(method, path, handler, rule, least, status, since, body, query))
        return handler

    return enter


@functools.cache
def table() -> list[Route]:
    for module in pkgutil.iter_modules(handlers.__path__):
        importlib.import_module(f"{handlers.__name__}.{module.name}")
    # A fixed segment wins over a variable one, since '{' sorts after letters.
    return sorted(_TABLE, key=lambda each: each.path)


def match(method: str, path: str) -> Match:
    """A slash at the end is ignored, unless it makes a route of its own."""
    allowed = []
    for spelling in dict.fromkeys([path, path.rstrip("/") or "/"]):
        for each in _by_prefix().get(_prefix(spelling), ()):
            if found := each.pattern.fullmatch(spelling):
                if each.method == ("GET" if method == "HEAD" else method):
                    return Match(each, found.groupdict())
                allowed.append(each.method)
    return Match(allowed=tuple(sorted(set(allowed))))


@functools.cache
def _by_prefix() -> dict[tuple[str, ...], list[Route]]:
    grouped: dict[tuple[str, ...], list[Route]] = {}
    for each in table():
        grouped.setdefault(_prefix(each.path), []).append(each)
    return grouped


def _prefix(path: str) -> tuple[str, ...]:
    return tuple(path.split("/", 3)[:3])
