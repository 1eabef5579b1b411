"""A client for one OpenStack service in one region, which sends and returns plain JSON.

The calls go through openstacksdk's proxies, but not its resource classes, which hide some 404s and
are slow to build by the thousand.
"""

import contextlib
import email.utils
import math
import re
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Container
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qs, quote, urlencode, urlsplit

from senlin_lite.cloud.batch import Batch
from senlin_lite.cloud.errors import OUTAGE, RepeatedFaults, status_of, translated
from senlin_lite.cloud.memory import Memory
from senlin_lite.model.errors import BadRequest, Condition, ServiceUnavailable
from senlin_lite.model.records import Json

if TYPE_CHECKING:
    from openstack.connection import Connection
    from requests import Response

NAMES = {
    "compute": "Nova",
    "network": "Neutron",
    "image": "Glance",
    "block_storage": "Cinder",
    "orchestration": "Heat",
    "load_balancer": "Octavia",
}
# 2.52 is the first microversion in which a server can be tagged as it is created.
MICROVERSIONS = {"compute": "2.52"}
# These services send their 404s as JSON. Any other 404 comes from a proxy, and does not prove that
# something is gone.
JSON_ERRORS = ("compute", "orchestration", "load_balancer")
# The most bytes of path and query. Of the web servers that run OpenStack, uWSGI has the tightest
# default: 4,096 bytes, which must hold the path and query twice, and all headers.
MAX_TARGET = 1300
# To list servers in detail, Nova asks Neutron about up to 150 of them in one URL. If Neutron's web
# server refuses that, as gunicorn does from about 85 and uWSGI sooner, Nova answers 500.
PAGE_SIZES = {"/servers/detail": 25}
MAX_NAME_FILTER = 800  # bytes of a name in a query
REMEMBER_SECONDS = 5
RESOLVE_SECONDS = 300
LONGEST_PAUSE = 30
UUID = re.compile(r"(-?[0-9a-f]){32}", re.IGNORECASE)  # as lenient about dashes as OpenStack is


class Service:
    """Calls one service as one user, and caches the look-ups that nodes share.

    A call that fails raises ``ServiceUnavailable``, ``Forbidden`` or ``BadRequest``.
    """

    def __init__(self, service_type: str, connect: Callable[[], "Connection"]) -> None:
        self.name = NAMES.get(service_type, service_type)
        self.batches: dict[str, Batch] = defaultdict(Batch)
        self._type, self._connect = service_type, connect
        self._paused_until = 0.0
        self._clock_offset = 0.0
        self._faults = RepeatedFaults()
        self._proxies = Memory(math.inf, math.inf)
        self._recent = Memory(REMEMBER_SECONDS, REMEMBER_SECONDS)
        self._names = Memory(REMEMBER_SECONDS, RESOLVE_SECONDS)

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
        secrets: Collection[str] = (),
    ) -> Any:
        """Sends a request, and gives the reply's JSON, or ``{}`` if it has none.

        It gives None if the status is in ``tolerate``. ``secrets`` are masked in errors, since
        services quote what they were sent. A request other than GET that keeps getting 500, from a
        service that otherwise works, raises ``BadRequest``.
        """
        self._check_target(path, query)
        if time.monotonic() < self._paused_until:
            raise ServiceUnavailable(f"{self.name} has asked for fewer requests.")
        request = method, path, hash(str(body))
        try:
            with translated(self.name):
                response = self._proxy().request(
                    path,
                    method,
                    json=body,
                    params=query,
                    headers=dict(headers or {}),
                    microversion=microversion or MICROVERSIONS.get(self._type),
                    connect_retries=0,  # a request whose reply was lost must not be sent again
                    log=False,
                )
                content = self._read(response, tolerate)
        except (BadRequest, ServiceUnavailable) as error:
            kind, words = type(error), _blanked(str(error), secrets)
            fault = method != "GET" and status_of(error) == 500 and not OUTAGE.search(words)
            if fault and self._faults.is_permanent(request, time.monotonic()):
                kind, words = BadRequest, f"{self.name} keeps failing: {words.partition(': ')[2]}"
            # A library's error that quotes a secret must not reach a traceback either.
            condition = Condition.CLOUD_REFUSES if kind is BadRequest else None
            raise kind(words, condition) from (error.__cause__ if words == str(error) else None)
        self._faults.worked(request)
        return content

    def get(self, path: str, key: str) -> Json | None:
        """Fetches one item, which the reply has under ``key``. Gives None for a 404."""
        reply = self.call("GET", path, tolerate=[404])
        return None if reply is None else dict(reply[key])

    def delete(self, path: str) -> None:
        """Deletes an item, and succeeds if it is already gone."""
        self.call("DELETE", path, tolerate=[404])

    def named(self, path: str, key: str, name: str, **query: Any) -> list[Json]:
        """Lists the items that have exactly this name.

        If the name is too long for a URL, the service is asked without it, and we do the filtering.
        """
        if len(quote(name)) <= MAX_NAME_FILTER:
            # Glance takes whatever comes before a colon for an operator.
            query["name"] = f"eq:{name}" if self._type == "image" else name
        return [each for each in self.list(path, key, query) if each.get("name") == name]

    def list(
        self, path: str, key: str, query: Json | None = None, *, optional: bool = False
    ) -> list[Json]:
        """Lists the items on all pages of a collection, which each reply has under ``key``.

        An ``optional`` collection counts as empty if the service does not have it.
        """
        found: list[Json] = []
        page = ({"limit": PAGE_SIZES[path]} if path in PAGE_SIZES else {}) | (query or {})
        while True:
            absent = [404] if optional and not found else []
            if (reply := self.call("GET", path, query=page, tolerate=absent)) is None:
                return []
            found += reply[key]
            # Cinder's volume types have their links under the singular.
            given = reply.get(f"{key}_links") or reply.get(f"{key[:-1]}_links") or ()
            links = {link["rel"]: link["href"] for link in given}
            following = links.get("next") or reply.get("next") or ""
            marker = parse_qs(urlsplit(following).query).get("marker", [None])[0]
            if marker in (None, page.get("marker")):
                return found
            page = page | {"marker": marker}

    def now(self) -> float:
        """Estimates the time on the service's clock, from the ``Date`` of its last reply.

        That header has no fractions, so the estimate can be a second behind.
        """
        return time.time() + self._clock_offset

    def remember(self, key: str, look_up: Callable[[], Any]) -> Any:
        """Caches a look-up for a few seconds, so that nodes worked on together share it."""
        return self._recent.recall(key, look_up)

    def resolve(self, key: str, look_up: Callable[[], Any]) -> Any:
        """Caches a name's look-up while nodes keep asking, for ``RESOLVE_SECONDS`` at most."""
        return self._names.recall(key, look_up)

    def keep(self, since: float) -> None:
        """Keeps the names that were resolved since this time from expiring for lack of use."""
        self._names.touch(since)

    def forget(self) -> None:
        """Drops the names that were resolved, because they may be out of date."""
        self._names.clear()

    def find(self, noun: str, path: str, identity: str, **query: Any) -> Json:
        """Gives the one item with this id or name, or raises ``BadRequest``.

        The collection must accept ``id`` and ``name`` as filters. The result is cached.
        """
        key, is_id = f"{noun}s".replace(" ", "_"), UUID.fullmatch(identity)

        def look_up() -> Json:
            listed = self.list(path, key, query | {"id": identity}) if is_id else []
            by_id = [each for each in listed if each["id"] == identity]
            return only(by_id or self.named(path, key, identity, **query), noun, identity)

        item: Json = self.resolve(f"{path} {query} {identity}", look_up)
        return item

    def _proxy(self) -> Any:
        """Gives the SDK's proxy. It is made once, since making it runs version discovery."""
        return self._proxies.recall(self._type, lambda: getattr(self._connect(), self._type))

    def _check_target(self, path: str, query: Json | None) -> None:
        """Raises ``BadRequest`` if a path and query are too long, or would not arrive as given."""
        if len(path) + len(urlencode(query or {}, doseq=True)) > MAX_TARGET:
            raise BadRequest(f"A name or an id is too long to send to {self.name}: {path:.80}")
        if {".", ".."} & set(path.split("/")):  # the HTTP library would resolve them
            raise BadRequest(f"'.' and '..' cannot be sent to {self.name} as names.")

    def _read(self, response: "Response", tolerate: Container[int]) -> Any:
        """Gives a reply's content or raises its error, and notes its clock and ``Retry-After``."""
        import openstack

        status, headers = response.status_code, response.headers
        with contextlib.suppress(ValueError):
            shown = email.utils.parsedate_to_datetime(headers.get("Date", ""))
            self._clock_offset = shown.timestamp() - time.time()
        is_json = response.content and "json" in headers.get("Content-Type", "")
        expects_json = (status == 200 and response.request.method == "GET") or (
            status == 404 and self._type in JSON_ERRORS
        )
        if expects_json and not is_json:
            raise ServiceUnavailable(f"Something other than {self.name} answers, with {status}.")
        if status in tolerate:
            return None
        if status == 429:
            asked = headers.get("Retry-After", "")
            pause = min(int(asked), LONGEST_PAUSE) if asked.isdecimal() else 1
            self._paused_until = time.monotonic() + pause
        openstack.exceptions.raise_from_response(response)
        return response.json() if is_json else {}


def only(found: list[Json], noun: str, identity: str) -> Json:
    """Gives the single item that was found, or raises ``BadRequest`` for none or several."""
    if not found:
        raise BadRequest(
            f"The {noun} '{identity:.255}' could not be found.", Condition.REFERENCE_NOT_FOUND
        )
    if len(found) > 1:
        raise BadRequest(
            f"More than one {noun} is named '{identity}'. Use its id.", Condition.AMBIGUOUS_NAME
        )
    return found[0]


def _blanked(words: str, secrets: Collection[str]) -> str:
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        words = words.replace(repr(secret)[1:-1], "***").replace(secret, "***")
    return words
