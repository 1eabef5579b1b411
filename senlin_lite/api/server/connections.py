"""Adapts waitress's connections to cope with slow clients and malformed requests."""

import heapq
import math
import resource
import time
from collections.abc import Collection
from http import HTTPStatus
from typing import Any

import orjson
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser, ParsingError, TransferEncodingNotImplemented
from waitress.task import ErrorTask
from waitress.utilities import BadRequest

from senlin_lite.api import faults
from senlin_lite.model.records import new_id

MAX_CONNECTIONS = 4000
# Open files per connection: its socket, one for a large body, and a share of all others.
FILES_EACH = 2.5
MAX_UNREAD_BYTES = 1024 * 1024
TOO_LARGE = {413: "The body is too large", 431: "The URL and the headers are too large"}


class _Parser(HTTPRequestParser):
    def parse_header(self, header_plus: bytes) -> None:
        """Parses the headers, and turns two more kinds of bad request into a 400.

        waitress would answer an unknown Transfer-Encoding with a 501, and an unreadable URL or
        Content-Length not at all.
        """
        try:
            super().parse_header(header_plus)
        except TransferEncodingNotImplemented:
            raise ParsingError("Transfer-Encoding can only be chunked") from None
        except ValueError:
            raise ParsingError("Its URL or its Content-Length cannot be read") from None


class _Refusal(ErrorTask):
    def execute(self) -> None:
        """Sends waitress's refusal in the API's error envelope, which is what clients can read."""
        request: Any = self.request
        status, cause = HTTPStatus(request.error.code), f"{request.error.body:.200}".rstrip(".")
        kind = "RequestLimitExceeded" if status in TOO_LARGE else "HTTPBadRequest"
        message = f"{TOO_LARGE.get(status, 'The request cannot be served')}: {cause}."
        path = getattr(request, "path", "")
        content = orjson.dumps(faults.envelope(path, status, kind, message))
        self.status, self.content_length = f"{status} {status.phrase}", len(content)
        self.response_headers = [
            ("Content-Type", "application/json"),
            ("X-OpenStack-Request-ID", f"req-{new_id()}"),
            ("Connection", "close"),
        ]
        self.close_on_finish = True
        self.write(content)


class Connection(HTTPChannel):
    """A connection that notes when it was last served, and limits its client's unread replies."""

    parser_class, error_task_class = _Parser, _Refusal
    served_at = 0.0

    def service(self) -> None:
        if self.total_outbufs_len > MAX_UNREAD_BYTES:
            self.requests[0].error = BadRequest("Read the earlier replies first")
        self.served_at = math.inf
        super().service()
        self.served_at = time.time()


def allow_more_files() -> None:
    """Raises the soft limit on open files to what ``MAX_CONNECTIONS`` need, if it can.

    The usual limit, 1,024, is less than the long polls alone may need.
    """
    wanted = int(MAX_CONNECTIONS * FILES_EACH)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 < soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 < hard < wanted else wanted, hard))


def make_room(connections: Collection[Connection]) -> None:
    """Closes connections if there are too many, so that slow clients lock nobody out.

    Those that have kept us waiting longest go first. One with a request in progress stays open.
    """
    most = min(MAX_CONNECTIONS, int(resource.getrlimit(resource.RLIMIT_NOFILE)[0] / FILES_EACH))
    if (excess := len(connections) - most) > 0:
        waiting = [each for each in connections if not each.requests]
        for each in heapq.nsmallest(excess, waiting, key=lambda c: c.served_at or c.creation_time):
            each.handle_close()
