"""Calls the API at the microversion that the console needs."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qs, urlsplit

from senlin_lite.client.api import Client
from senlin_lite.client.http import Json, content, path_of

VERSION = "1.17"


def get(client: Client, path: str, **query: Any) -> Any:
    """Gives an object, or the first page of a list."""
    return content(client.request("GET", path, query=query, version=VERSION))


def pages(client: Client, path: str, **query: Any) -> Iterator[Json]:
    """Gives every item of a list."""
    while True:
        reply = client.request("GET", path, query=query, version=VERSION)
        yield from content(reply)
        if not (link := reply.links.get("next")):
            return
        query["marker"] = parse_qs(urlsplit(link["url"]).query)["marker"]


def act(client: Client, cluster_id: str, verb: str, params: Json) -> None:
    """Starts an action on a cluster."""
    path = path_of("clusters", cluster_id, "actions")
    client.request("POST", path, {verb: params}, version=VERSION)


def only(item: Json, *names: str) -> Json:
    """Copies these fields, so that secret URLs, metadata and specs never reach the browser."""
    return {name: item[name] for name in names}


def who_asked(action: Json) -> str:
    """Gives an action's reason, or for a kind that has none its user."""
    return str(action["reason"] or f"User {action['user']} asked for this.")
