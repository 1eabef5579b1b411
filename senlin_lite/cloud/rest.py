"""One OpenStack service in one region, in plain JSON.

The calls go through openstacksdk's proxies, but not its resource classes, which hide some 404s
and are slow to build by the thousand.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Container
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qs, urlsplit

from senlin_lite.cloud.batch import Batch
from senlin_lite.cloud.errors import translated
from senlin_lite.model.errors import BadRequest, ServiceUnavailable
from senlin_lite.model.records import Json

if TYPE_CHECKING:
    from openstack.connection import Connection

NAMES = {
    "compute": "Nova",
    "network": "Neutron",
    "image": "Glance",
    "orchestration": "Heat",
    "load_balancer": "Octavia",
}
# The first at which a server can be tagged as it is made.
MICROVERSIONS = {"compute": "2.52"}
REMEMBER_SECONDS = 5
LONGEST_PAUSE = 30


class Service:
    """Its calls raise ``ServiceUnavailable``, ``Forbidden`` or ``BadRequest``."""

    def __init__(self, service_type: str, connect: Callable[[], "Connection"]) -> None:
        self.name = NAMES.get(service_type, service_type)
        self.batches: dict[str, Batch] = defaultdict(Batch)
        self._type, self._connect = service_type, connect
        self._paused_until = 0.0
        self._remembered: dict[str, tuple[float, Any]] = {}

    def call(
        self,
        method: str,
        path: str,
        body: Json | None = None,
        *,
        query: Json | None = None,
        tolerate: Container[int] = (),
        microversion: str | None = None,
        headers: dict[str, str] | None = None,
    ) -> Any:
        """The reply's content, ``{}`` if it has none, or None for a status to ``tolerate``."""
        import openstack

        if time.monotonic() < self._paused_until:
            raise ServiceUnavailable(f"{self.name} has asked for fewer requests.")
        with translated(self.name):
            response = getattr(self._connect(), self._type).request(
                path,
                method,
                json=body,
                params=query,
                headers=dict(headers or {}),
                microversion=microversion or MICROVERSIONS.get(self._type),
                connect_retries=0,  # a request whose reply was lost must not be sent again blindly
                log=False,
            )
            if response.status_code in tolerate:
                return None
            if response.status_code == 429:
                asked = response.headers.get("Retry-After", "")
                pause = min(int(asked), LONGEST_PAUSE) if asked.isdecimal() else 1
                self._paused_until = time.monotonic() + pause
            openstack.exceptions.raise_from_response(response)
            is_json = response.content and "json" in response.headers.get("Content-Type", "")
            return response.json() if is_json else {}

    def get(self, path: str, key: str) -> Json | None:
        reply = self.call("GET", path, tolerate=[404])
        return None if reply is None else dict(reply[key])

    def delete(self, path: str) -> None:
        self.call("DELETE", path, tolerate=[404])

    def list(self, path: str, key: str, query: Json | None = None) -> list[Json]:
        """All pages."""
        found: list[Json] = []
        page = query or {}
        while True:
            reply = self.call("GET", path, query=page)
            found += reply[key]
            links = {link["rel"]: link["href"] for link in reply.get(f"{key}_links", ())}
            following = links.get("next") or reply.get("next")
            if not following or not reply[key]:
                return found
            page = page | {"marker": parse_qs(urlsplit(following).query)["marker"][0]}

    def remember(self, key: str, look_up: Callable[[], Any]) -> Any:
        """Spares the cloud the same look-up for each of many nodes that are made together."""
        now = time.monotonic()
        fresh = {k: kept for k, kept in self._remembered.copy().items() if kept[0] > now}
        if key not in fresh:
            fresh[key] = (now + REMEMBER_SECONDS, look_up())
            self._remembered = fresh
        return fresh[key][1]

    def find(self, noun: str, path: str, identity: str, **query: Any) -> Json:
        """The one item with this id or name, of a collection that filters by either."""

        def look_up() -> Json:
            for field in ("id", "name"):
                listed = self.list(path, f"{noun}s".replace(" ", "_"), query | {field: identity})
                if found := [each for each in listed if each.get(field) == identity]:
                    break
            return only(found, noun, identity)

        item: Json = self.remember(f"{path} {query} {identity}", look_up)
        return item


def only(found: list[Json], noun: str, identity: str) -> Json:
    if not found:
        raise BadRequest(f"The {noun} '{identity:.255}' could not be found.")
    if len(found) > 1:
        raise BadRequest(f"More than one {noun} is named '{identity}'. Use its id.")
    return found[0]
