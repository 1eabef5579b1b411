"""Reading a Zaqar queue, or the built-in one, without taking messages from other readers."""

import uuid
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import parse_qs, urlsplit

import requests

from senlin_lite.client.http import Endpoint, Json, content, path_of

PAGE = 20


class Message(NamedTuple):
    id: str
    body: Any


class Queue:
    """A reader of one queue, which remembers how far it has read."""

    def __init__(self, endpoint: Endpoint, name: str) -> None:
        self._endpoint, self._path = endpoint, path_of("v2", "queues", name, "messages")
        self._headers = {"Client-ID": str(uuid.uuid4())}
        self._marker: str | None = None

    def read(self, *, from_start: bool = False) -> Iterator[Message]:
        """Yields the messages that have arrived since the last call, oldest first.

        Nothing is claimed, so other readers still see them. Zaqar on Redis may repeat a message. It
        also gives short pages where messages have expired, so a short page is not the end.
        """
        if from_start:
            self._marker = None
        while True:
            marker = self._marker
            # Without a marker, Zaqar on Redis answers include_claimed with 503.
            query = {"limit": PAGE, "marker": marker, "include_claimed": marker and "true"}
            reply = self._call("GET", "", query)
            page = content(reply, "messages")
            yield from (Message(each["id"], each["body"]) for each in page)
            for link in content(reply, "links") if page else ():
                self._marker = parse_qs(urlsplit(link["href"]).query)["marker"][0]
            if self._marker == marker:
                return

    def delete(self, message_id: str) -> None:
        self._call("DELETE", path_of(message_id), {})

    def _call(self, method: str, path: str, query: Json) -> requests.Response:
        return self._endpoint.call(
            method, self._path + path, query=query, headers=self._headers, timeout=10
        )
