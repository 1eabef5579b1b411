"""Turns a connection's bytes into whole requests, with llhttp as the parser."""

import re
from dataclasses import dataclass, field
from http import HTTPStatus

import httptools

MAX_HEAD, MAX_HEADERS = 256 * 1024, 1000
OVERHEAD = 100  # bytes that Python adds to each header, and to each piece of a body
UNKNOWN_METHOD = re.compile(rb"\A(?!(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) )[A-Z_-]{1,32} ")
SLICE = 16 * 1024  # bytes that are parsed at a time, so that no limit is passed by more
HUGE = 16  # a body of so many times the largest size is not even read


@dataclass(slots=True)
class Incoming:
    """A request, or with ``refusal`` as much of one as could be read."""

    method: str = ""
    target: bytes = b""
    version: str = "1.1"
    headers: list[tuple[bytes, bytes]] = field(default_factory=list)
    body: list[bytes] = field(default_factory=list)  # of one that is too large, only its start
    length: int = 0  # of the whole body
    keep_alive: bool = False
    refusal: "Refusal | None" = None


class Refusal(Exception):
    """What is wrong with a request that the application never sees."""

    def __init__(self, cause: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(cause)
        self.status = status


class Parser:
    """Collects requests in ``complete``. The methods ``on_*`` are called by httptools."""

    def __init__(self, max_body: int) -> None:
        self.complete: list[Incoming] = []
        self._kept = self._pending = 0  # bytes of the request that is arriving: see ``size``
        self._has_begun = False
        self.expects_continue = False
        self._max_body, self._in_head = max_body, False
        self.arriving = Incoming()
        self._parser = httptools.HttpRequestParser(self)

    @property
    def size(self) -> int:
        """Gives roughly the memory that the request which is arriving takes."""
        return self._kept + self._pending

    @property
    def is_empty(self) -> bool:
        """Tells whether it holds no request, and no part of one."""
        return not (self.complete or self._has_begun)

    def feed(self, data: bytes) -> None:
        """Parses up to ``SLICE`` bytes. After a request with a refusal, it must get no more."""
        if not self._has_begun:
            data = UNKNOWN_METHOD.sub(b"PURGE ", data)  # llhttp knows this one, and no route has it
        try:
            # httptools collects a header or a trailer before it hands it over, so those are counted
            # here. A piece of a body, or the end of the headers, begins the count anew.
            self._pending += len(data)
            self._parse(data)
            if self._pending >= MAX_HEAD:
                raise _head_too_large()
        except httptools.HttpParserError as error:
            cause = error.__context__
            self._refuse(cause if isinstance(cause, Refusal) else _unreadable(error))
        except Refusal as refusal:
            self._refuse(refusal)

    def close(self) -> None:
        """Breaks the cycle with httptools' parser, so that no garbage collection is needed."""
        del self._parser

    def _parse(self, data: bytes) -> None:
        while True:
            try:
                return self._parser.feed_data(data)
            except httptools.HttpParserUpgrade as upgrade:
                # Java's client offers HTTP/2 with each request. llhttp then skips the body, so the
                # request is parsed again without the offer.
                data = _head_without_upgrade(self.complete.pop()) + data[upgrade.args[0] :]
                self._parser = httptools.HttpRequestParser(self)

    def _refuse(self, refusal: Refusal) -> None:
        self.arriving.refusal = refusal
        self.complete.append(self.arriving)

    def on_message_begin(self) -> None:
        self._has_begun = self._in_head = True

    def on_url(self, part: bytes) -> None:
        self.arriving.target += part

    def on_header(self, name: bytes, value: bytes) -> None:
        if self._in_head:  # else it is a trailer, which must not pass for a header
            self.arriving.headers.append((name.lower(), value.strip(b" \t")))
            self._kept += OVERHEAD
            if len(self.arriving.headers) > MAX_HEADERS:
                raise Refusal(
                    f"There are over {MAX_HEADERS}", HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
                )

    def on_headers_complete(self) -> None:
        request, parser = self.arriving, self._parser
        request.method, request.version = parser.get_method().decode(), parser.get_http_version()
        request.keep_alive, self._in_head = parser.should_keep_alive(), False
        head = len(request.target) + sum(len(k) + len(v) + 4 for k, v in request.headers)
        self._kept, self._pending = self._kept + head, 0
        if head >= MAX_HEAD:
            raise _head_too_large()
        if request.method == "CONNECT" or not request.version.startswith("1."):
            raise Refusal("Start line is invalid")
        for name, value in request.headers:
            if name == b"content-length":
                self._check_length(int(value))
            elif name == b"transfer-encoding" and value.lower() != b"chunked":
                raise Refusal("Transfer-Encoding can only be chunked")
            elif name == b"expect" and value.lower() == b"100-continue":
                self.expects_continue = request.version == "1.1"

    def on_body(self, part: bytes) -> None:
        request, self._pending = self.arriving, 0
        if request.length <= self._max_body:
            request.body.append(part)
            self._kept += len(part) + OVERHEAD
        request.length += len(part)
        self._check_length(request.length)

    def on_message_complete(self) -> None:
        self.complete.append(self.arriving)
        self.arriving, self._kept, self._pending = Incoming(), 0, 0
        self._has_begun = self.expects_continue = False

    def _check_length(self, length: int) -> None:
        """Stops a huge body. The application refuses a large one, in its own words."""
        if length >= (most := self._max_body * HUGE):
            raise Refusal(f"It exceeds {most} bytes", HTTPStatus.REQUEST_ENTITY_TOO_LARGE)


def _head_too_large() -> Refusal:
    return Refusal(f"They exceed {MAX_HEAD} bytes", HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE)


def _unreadable(error: httptools.HttpParserError) -> Refusal:
    """Words llhttp's complaint, which speaks of its own internals."""
    said = str(error)
    known = {
        "Content-Length overflow": "Its Content-Length cannot be read",
        "Content-Length": "Content-Length is invalid",
        "Transfer-Encoding": "Transfer-Encoding can only be chunked",
        "chunk size": "Invalid chunk size",
        "method": "Start line is invalid",
    }
    return Refusal(next((ours for theirs, ours in known.items() if theirs in said), said))


def _head_without_upgrade(request: Incoming) -> bytes:
    start = b"%s %s HTTP/%s" % (request.method.encode(), request.target, request.version.encode())
    kept = (b"%s: %s" % each for each in request.headers if each[0] != b"upgrade")
    return b"\r\n".join([start, *kept, b"\r\n"])
