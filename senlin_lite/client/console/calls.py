"""Calls the API at the microversion that the console needs."""

from collections.abc import Iterator
from typing import Any

from senlin_lite.client.api import READINESS_VERSION, Client
from senlin_lite.client.http import Json

VERSION = READINESS_VERSION


def get(client: Client, path: str, **query: Any) -> Any:
    """Gives an object, or the first page of a list."""
    return client.read(path, query, since=VERSION)


def pages(client: Client, path: str, **query: Any) -> Iterator[Json]:
    """Gives every item of a list."""
    return client.items(path, query, VERSION)


def only(item: Json, *names: str) -> Json:
    """Copies these fields, so that secret URLs, metadata and specs never reach the browser."""
    return {name: item[name] for name in names}


def who_asked(action: Json) -> str:
    """Gives an action's reason, or for a kind that has none its user."""
    return str(action["reason"] or f"User {action['user']} asked for this.")
