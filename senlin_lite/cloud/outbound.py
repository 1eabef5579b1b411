"""HTTP requests to URLs that users choose, kept away from the operator's own networks."""

import email.utils
import functools
import http.client
import io
import ipaddress
import re
import socket
import ssl
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC
from typing import Any
from urllib.parse import SplitResult, urlsplit

from senlin_lite.conf import Conf
from senlin_lite.model.errors import BadRequest, InvalidSpec, ServiceUnavailable
from senlin_lite.model.paths import below

MAX_REPLY = 512 * 1024
MAX_PAUSE = 3600  # the most seconds that a Retry-After counts for
_network = functools.cache(ipaddress.ip_network)
NAT64 = ipaddress.ip_network("64:ff9b::/96")

MAX_HEADERS, MAX_HEADER_BYTES = 16, 4096
HEADER_NAME = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]{1,64}")
HEADER_VALUE = re.compile(r"([!-~]([ -~]*[!-~])?)?")
# These describe the request itself, or its signature.
OUR_HEADERS = re.compile(
    r"host|connection|keep-alive|upgrade|expect|te|trailer|transfer-encoding|content-.*|webhook-.*"
    r"|user-agent",
    re.IGNORECASE,
)


class AddressRefused(BadRequest):
    """The operator's rules forbid the address. It says nothing about the target's health."""


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    truncated: bool
    retry_after: str | None = None  # the header


def parse_url(url: str) -> SplitResult:
    """Checks a URL. It raises ``ValueError``, whose text completes the sentence "The URL ..."."""
    if not url.isascii() or not url.isprintable() or " " in url:
        raise ValueError("must be percent-encoded ASCII without spaces")
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError("must be an http or https URL with a host")
    if parts.username is not None:
        raise ValueError("must not hold a user name or password")
    return parts


def validate_headers(headers: Mapping[str, Any], path: str) -> None:
    """Raises ``InvalidSpec`` for a header that cannot be sent. Its value is never quoted."""
    if len(headers) > MAX_HEADERS:
        raise InvalidSpec.at(path, f"must have at most {MAX_HEADERS} entries.")
    for name, value in headers.items():
        if not HEADER_NAME.fullmatch(name) or OUR_HEADERS.fullmatch(name):
            raise InvalidSpec(
                f"'{path}' cannot have the header {name!r:.80}.", field=below(path, name)
            )
        fits = isinstance(value, str) and len(value) <= MAX_HEADER_BYTES
        if not (fits and HEADER_VALUE.fullmatch(value)):
            raise InvalidSpec.at(
                below(path, name),
                f"must be text of at most {MAX_HEADER_BYTES} "
                "printable ASCII characters, with no space at either end.",
            )


def refusal(address: str, allowed_networks: Iterable[str]) -> str | None:
    """Says why we must not connect to this IP address, or gives None if we may."""
    ip = ipaddress.ip_address(address)
    if isinstance(ip, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(ip) & 0xFFFFFFFF) if ip in NAT64 else None
        ip = ip.ipv4_mapped or ip.sixtofour or translated or ip
    if ip.is_link_local or ip.is_multicast or ip.is_unspecified:
        return f"{ip} is a link-local, multicast or unspecified address, which is always refused"
    public = ip.is_global and not getattr(ip, "is_site_local", False)
    if public or any(ip in _network(network) for network in allowed_networks):
        return None
    return f"{ip} is not public, and the operator has not put it in [outbound] allowed_networks"


def request(
    conf: Conf,
    method: str,
    url: str,
    *,
    body: bytes | None = None,
    headers: Mapping[str, str] | None = None,
    verify: bool = True,
    max_reply: int = MAX_REPLY,
    also_allowed: Iterable[str] = (),
) -> Reply:
    """Makes one request, and follows no redirect. Errors name only the host: a path is secret."""
    try:
        parts = parse_url(url)
    except ValueError as error:
        raise BadRequest(f"The URL {error}.") from None
    deadline = time.monotonic() + conf.outbound.timeout
    target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    sent = {"Host": parts.netloc, "User-Agent": "senlin-lite", "Connection": "close"}
    allowed = [*conf.outbound.allowed_networks, *also_allowed]
    try:
        with _connect(parts, allowed, deadline, verify) as connected:
            connection = http.client.HTTPConnection(parts.netloc)
            connection.sock = _Hurried(connected, deadline)
            connection.request(method, target, body, {**sent, **(headers or {})})
            with connection.getresponse() as response:
                content = response.read(max_reply + 1)
                truncated, pause = len(content) > max_reply, response.getheader("Retry-After")
                return Reply(response.status, content[:max_reply], truncated, pause)
    except http.client.HTTPException as error:
        raise ServiceUnavailable(f"{parts.netloc} did not give a whole HTTP reply.") from error
    except (OSError, UnicodeError) as error:
        raise ServiceUnavailable(f"{parts.netloc} could not be reached: {error}.") from error


def pause_asked(status: int, retry_after: str | None) -> float:
    """Gives the seconds that a 429 or a 503 asks us to wait, as a number or a date; or else 0."""
    if status not in (429, 503) or not (text := (retry_after or "").strip()):
        return 0
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        return min(float(text), MAX_PAUSE)
    try:
        moment = email.utils.parsedate_to_datetime(text)
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), MAX_PAUSE)


def _connect(
    parts: SplitResult, allowed: list[str], deadline: float, verify: bool
) -> socket.socket:
    """Connects to the very address that was checked, so that DNS cannot swap it afterwards."""
    secure = parts.scheme == "https"
    port = parts.port or (443 if secure else 80)
    failure: Exception | None = None
    for *_, address in socket.getaddrinfo(parts.hostname, port, type=socket.SOCK_STREAM):
        if reason := refusal(str(address[0]), allowed):
            failure = failure or AddressRefused(f"{parts.netloc} is refused: {reason}.")
            continue
        try:
            connected = socket.create_connection((str(address[0]), port), _left(deadline))
        except OSError as error:
            # The best address comes first. A later one may only lack a route, as IPv6 often does.
            failure = failure if isinstance(failure, OSError) else error
            continue
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if secure:
            return tls_context(verify).wrap_socket(connected, server_hostname=parts.hostname)
        return connected
    raise failure or OSError("its name has no address")


@functools.cache
def tls_context(verify: bool) -> ssl.SSLContext:
    context = ssl.create_default_context()
    if not verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def _left(deadline: float) -> float:
    if (left := deadline - time.monotonic()) <= 0:
        raise TimeoutError("timed out")
    return left


class _Hurried(io.RawIOBase):
    """A socket with one deadline for the whole exchange, so that a dripping reply ends too."""

    def __init__(self, connected: socket.socket, deadline: float) -> None:
        self._socket, self._deadline = connected, deadline

    def sendall(self, data: bytes) -> None:
        self._timed().sendall(data)

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._timed().recv_into(buffer)

    def close(self) -> None:
        """``http.client`` closes before it reads the body; the socket's maker closes it."""

    def _timed(self) -> socket.socket:
        self._socket.settimeout(_left(self._deadline))
        return self._socket
