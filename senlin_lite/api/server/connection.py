"""One client's connection: its requests are served one after the other."""

import asyncio
import contextlib
import functools
from concurrent.futures import Future
from http import HTTPStatus
from typing import Any, Protocol, cast
from wsgiref.types import WSGIEnvironment

from senlin_lite.api.deferred import Response
from senlin_lite.api.server import gateway
from senlin_lite.api.server.gateway import Outcome
from senlin_lite.api.server.parsing import SLICE, Incoming, Parser, Refusal
from senlin_lite.api.server.pool import Pool
from senlin_lite.api.server.roster import Roster

MAX_UNREAD_BYTES = 1024 * 1024


class Host(Protocol):
    """What a connection needs of its server."""

    pool: Pool
    roster: Roster
    constants: WSGIEnvironment
    max_body: int
    closing: bool


class Connection(asyncio.Protocol):
    """All its methods run in the event loop's thread."""

    _transport: asyncio.Transport

    def __init__(self, host: Host) -> None:
        self._host = host
        self._parser: Parser | None = None  # only while it has something, since it takes 2 KB
        self._unparsed = b""  # what was sent behind a request that has yet to be answered
        self._serving: Incoming | None = None
        self._awaited: Future[Any] | None = None  # if the reply is deferred
        self._buffered = 0  # bytes of replies, which stay in memory until the last has been sent
        self._client_is_done = False  # it will send no more
        self._ending = False  # we will answer no more

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(0)  # so that we hear when a reply has been read
        self._host.roster.admit(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._ending = True
        self._drop_parser()
        self._host.roster.remove(self)
        if self._awaited:
            self._awaited.cancel()

    def data_received(self, data: bytes) -> None:
        if not self._ending:
            self._unparsed += data
            self._proceed()

    def eof_received(self) -> bool:
        """Keeps the connection for a reply that is due. A long poll is given up."""
        self._client_is_done = True
        return bool(self._serving) and not (self._awaited and self._awaited.cancel())

    def resume_writing(self) -> None:
        self._report()

    @property
    def unsent(self) -> int:
        """Counts the bytes of replies that wait for the client to read on."""
        return self._transport.get_write_buffer_size()

    def time_out(self, cause: str) -> None:
        """Refuses the request that is arriving. Without one, it closes the connection."""
        if self._parser and not self._ending and not self.unsent:
            self._serving = self._parser.arriving
            self._refuse(Refusal(cause, HTTPStatus.REQUEST_TIMEOUT))
        else:
            self.drop()

    def drop(self) -> None:
        """Closes the connection at once."""
        self._transport.abort()

    def _proceed(self) -> None:
        """Starts on the next request, if there is one and the last has been answered."""
        parser = self._parser = self._parser or Parser(self._host.max_body)
        while self._unparsed and not (self._serving or parser.complete):
            data, self._unparsed = self._unparsed[:SLICE], self._unparsed[SLICE:]
            parser.feed(data)
        if parser.complete and not self._serving:
            self._serve(parser.complete.pop(0))
        elif parser.expects_continue and not self._serving:
            parser.expects_continue = False
            self._transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        if parser.is_empty:
            self._drop_parser()
        # Otherwise it reads on even during a long poll, and so notices when the client leaves.
        if self._unparsed:
            self._transport.pause_reading()
        elif not self._client_is_done:
            self._transport.resume_reading()
        elif not self._serving:
            self._transport.close()
        self._report()

    def _drop_parser(self) -> None:
        if self._parser:
            self._parser.close()
            self._parser = None

    def _report(self) -> None:
        self._buffered = self.unsent and max(self._buffered, self.unsent)
        held = len(self._unparsed) + self._buffered + (self._parser.size if self._parser else 0)
        self._host.roster.update(self, held, is_served=bool(self._serving))

    def _serve(self, request: Incoming) -> None:
        self._serving = request
        try:
            if self.unsent > MAX_UNREAD_BYTES:
                raise Refusal("Read the earlier replies first")
            if request.refusal:
                raise request.refusal
            peer = self._transport.get_extra_info("peername") or ("-",)
            environ = gateway.environment(request, self._host.constants, peer[0])
            self._host.pool.submit(environ, self._handled)
        except Refusal as refusal:
            self._refuse(refusal)
        else:
            request.headers, request.body = [], []

    def _handled(self, outcome: Outcome | None) -> None:
        if not outcome:
            self._refuse(Refusal("This is a fault of ours", HTTPStatus.INTERNAL_SERVER_ERROR))
        elif not outcome.rest:
            self._answer(Response(outcome.status, outcome.headers, outcome.content))
        else:
            self._awaited = outcome.rest.future
            if self._ending:
                self._awaited.cancel()
            finish = functools.partial(self._finish, outcome)
            self._awaited.add_done_callback(lambda _: self._host.pool.send_later(finish))

    def _finish(self, outcome: Outcome) -> None:
        assert outcome.rest
        self._awaited = None
        if outcome.rest.future.cancelled():
            self._transport.close()
        else:
            self._answer(outcome.rest.complete(outcome.headers))

    def _refuse(self, refusal: Refusal) -> None:
        assert self._serving
        self._serving.keep_alive = False
        self._answer(gateway.refusing(self._serving, refusal))

    def _answer(self, response: Response) -> None:
        request, self._serving = self._serving, None
        if self._ending or self._transport.is_closing() or not request:
            return
        stays = request.keep_alive and not self._host.closing
        connection = "close" if not stays else "keep-alive" if request.version == "1.0" else None
        self._transport.write(gateway.encode(response, request.method, connection))
        if not stays:
            self._hang_up()
        elif self._parser or self._unparsed or self._client_is_done:
            self._proceed()
        else:
            self._report()

    def _hang_up(self) -> None:
        """Ends our side. Closing it with bytes unread would reset it, and could lose the reply."""
        self._ending, self._unparsed = True, b""
        if self._client_is_done or self._transport.is_closing():
            self._transport.close()
        else:
            self._transport.resume_reading()
            with contextlib.suppress(OSError):
                self._transport.write_eof()
        self._report()
