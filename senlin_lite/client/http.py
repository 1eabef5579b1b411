"""JSON over HTTP. No error message holds a URL's path, which may be a secret."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Mapping
from email.utils import parsedate_to_datetime
from typing import TYPE_CHECKING, Any
from urllib.parse import SplitResult, quote, urlsplit

if TYPE_CHECKING:  # agent.pyz holds this module, and runs without requests
    import requests

    from senlin_lite.client.secret_url import Answer

    Reply = requests.Response | Answer

Json = dict[str, Any]
Send = Callable[..., "requests.Response"]

TIMEOUT_SECONDS = 70
LONGEST_RETRY_AFTER = 60  # since a node that does not listen cannot be warned
LOOPBACK = ("localhost", "127.0.0.1", "::1")


class ClientError(Exception):
    """The base of the client's errors. Its message is one line that says what is wrong."""


class ApiError(ClientError):
    """A request that the server refused or, if ``status`` is None, that got no usable answer.

    From API 1.17, ``condition`` says why in a word that never changes, and ``field`` has the keys
    and indexes that lead from the root of the request's body to the value in question.
    """

    condition: str | None = None
    field: tuple[str | int, ...] = ()
    retry_after = 0.0  # the seconds for which the server has asked to be left alone

    def __init__(self, message: str, status: int | None = None, type: str | None = None) -> None:
        super().__init__(message)
        self.status, self.type = status, type

    @property
    def transient(self) -> bool:
        """Tells whether the same request may succeed later.

        An error without a ``type`` came from a proxy and not from the service, so it counts as
        transient unless it is a 401 or a 403.
        """
        if self.status in (401, 403):
            return False
        return not (self.status and self.type) or self.status >= 500 or self.status == 429

    @classmethod
    def of(cls, reply: Reply) -> ApiError:
        """Builds the error from a reply in the clustering API's format, the leases' or Zaqar's."""
        message, kind = f"{_host(reply.url)} answered {reply.reason}.", None
        condition, field = None, ()
        with contextlib.suppress(ValueError, KeyError, TypeError):
            body = reply.json()
            if "error_message" in body:  # leases
                message, kind = body["error_message"], body["error_name"]
            elif "description" in body:  # Zaqar
                message, kind = body["description"], body["title"]
            else:
                message, kind = body["error"]["message"], body["error"].get("type")
                condition = body["error"].get("condition")
                field = tuple(body["error"].get("field") or ())
        line = " ".join(str(message).split())
        error = cls(f"{line} (HTTP {reply.status_code})", reply.status_code, kind)
        error.condition, error.field, error.retry_after = condition, field, retry_after(reply)
        return error


class Endpoint:
    """A URL, and a way to send requests to it and to the paths below it."""

    def __init__(self, url: str, send: Send | None = None, token: str | None = None) -> None:
        parts = parse_url(url)
        self.url = url.rstrip("/")
        self.send = send or _plain(token, proxied=parts.hostname not in LOOPBACK)

    def call(
        self,
        method: str,
        path: str = "",
        body: Json | None = None,
        *,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        timeout: float = TIMEOUT_SECONDS,
    ) -> requests.Response:
        """Sends a request and gives its reply.

        Raises ``ApiError`` if there is no reply, or if its status is 300 or more.
        """
        try:
            reply = self.send(
                method=method,
                url=self.url + path,
                json=body,
                params=without_none(query or {}),
                headers={"Accept": "application/json", **(headers or {})},
                timeout=timeout,
            )
        except OSError as error:  # which every error of requests is
            raise unreachable(self.url, error) from None
        if reply.status_code >= 300:
            raise ApiError.of(reply)
        return reply


@contextlib.contextmanager
def ignoring(status: int) -> Iterator[None]:
    """Suppresses an ``ApiError`` that has this status."""
    try:
        yield
    except ApiError as error:
        if error.status != status:
            raise


def without_none(values: Mapping[str, Any]) -> Json:
    return {name: value for name, value in values.items() if value is not None}


def retry_after(reply: Reply) -> float:
    """Gives the seconds of a reply's ``Retry-After``, up to ``LONGEST_RETRY_AFTER``, or else 0."""
    text = reply.headers.get("retry-after", "").strip()
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        is_number = text.isdecimal()
        seconds = int(text) if is_number else parsedate_to_datetime(text).timestamp() - time.time()
        return float(min(max(0, seconds), LONGEST_RETRY_AFTER))
    return 0.0


def parse_url(url: str, name: str = "The URL") -> SplitResult:
    """Splits an HTTP URL, and refuses any other."""
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts
    raise ClientError(f"{name} must begin with http:// or https:// and a valid host.")


def content(reply: Reply, key: str | None = None) -> Any:
    """Gives what a reply's JSON holds under ``key``, or by default under its first key."""
    try:
        body = reply.json()
        return body[key or next(iter(body))]
    except (ValueError, LookupError, TypeError, StopIteration):
        raise ApiError(f"{_host(reply.url)} did not answer as the API does.") from None


def path_of(*segments: str) -> str:
    """Joins the segments into a URL path, quoting each.

    Refuses a segment that would lead to another route. Quoting is not enough for that, since
    servers decode even a quoted slash.
    """
    for each in segments:
        if each in ("", ".", "..") or "/" in each:
            raise ClientError(f"{each!r} cannot name anything in a URL. Give an id instead.")
    return "".join("/" + quote(each, safe="") for each in segments)


def unreachable(url: str, error: BaseException) -> ApiError:
    """Builds the error for a host that could not be reached.

    It names the innermost cause, which unlike the outer ones does not quote the URL.
    """
    while error.__context__:
        error = error.__context__
    cause = getattr(error, "strerror", None) or type(error).__name__
    if problem := getattr(error, "verify_message", None):
        cause = f"its certificate is not trusted ({problem.rstrip('.')})"
    return ApiError(f"Cannot reach {_host(url)}: {cause}.")


def _plain(token: str | None, *, proxied: bool) -> Send:
    import requests

    session = requests.Session()
    session.trust_env = proxied
    if token:
        session.headers["X-Auth-Token"] = token
    return functools.partial(session.request, allow_redirects=False)


def _host(url: str) -> str:
    return urlsplit(url).netloc.rpartition("@")[2]
