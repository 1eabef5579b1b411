"""The HTTP server of ``serve`` and ``api``.

waitress reads a whole request before a thread sees it, so slow clients hold no threads.
"""

import contextlib
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from waitress import wasyncore
from waitress.server import create_server

from senlin_lite.api import long_poll
from senlin_lite.api.server import connections
from senlin_lite.conf import Conf, ConfigError

DRAIN_SECONDS = 10


class Server:
    """A waitress server that stops gracefully, and adds a thread for each long poll."""

    def __init__(self, conf: Conf) -> None:
        """Binds the port at once, so that a clash is reported before anything else happens."""
        self._conf = conf
        host, port = conf.api.bind_host, conf.api.bind_port
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family, backlog=1024)
        except OSError as error:
            raise ConfigError(f"Cannot listen on {host} port {port}: {error.strerror}.") from error
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._socket.getsockname()[1]}"
        self._channels: dict[int, Any] = {}
        self._spares, self._resizing = 0, threading.Lock()
        self.closing = False

    def run(self, app: WSGIApplication, stopping: Callable[[], bool]) -> None:
        """Serves the application until ``stopping`` gives true.

        It then accepts no more connections, and takes up to ``DRAIN_SECONDS`` to answer the
        requests that it already has.
        """
        options = self._conf.api
        connections.allow_more_files()

        def hosted(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
            environ[long_poll.HOST] = self
            return app(environ, start_response)

        server: Any = create_server(
            hosted,
            map=self._channels,
            sockets=[self._socket],
            threads=options.threads,
            ident="senlin-lite",
            connection_limit=connections.MAX_CONNECTIONS + 16,  # make_room acts before this
            outbuf_high_watermark=sys.maxsize,  # else a thread would wait for a slow reader
            channel_timeout=60,
            clear_untrusted_proxy_headers=False,  # the application heeds them only if told to
            # The application refuses a large body in its own words; this stops a huge one.
            max_request_body_size=options.max_body_size * 16,
        )
        server.channel_class = connections.Connection
        # Green threads fail if two of them write to the pipe that wakes the loop at once.
        server.pull_trigger = _one_at_a_time(server.pull_trigger)
        self._dispatcher = server.task_dispatcher
        while not stopping():
            self._turn(0.2)
            connections.make_room(server.active_channels.values())
        server.accepting, self.closing = False, True
        deadline = time.monotonic() + DRAIN_SECONDS
        while time.monotonic() < deadline and any(
            channel.requests or channel.total_outbufs_len
            for channel in server.active_channels.values()
        ):
            self._turn(0.05)

    @contextlib.contextmanager
    def spare_thread(self) -> Iterator[None]:
        """Adds a thread during the block, to stand in for one that waits in a long poll."""
        self._add_threads(1)
        try:
            yield
        finally:
            self._add_threads(-1)

    def _add_threads(self, count: int) -> None:
        with self._resizing:
            self._spares += count
            self._dispatcher.set_thread_count(self._conf.api.threads + self._spares)

    def _turn(self, seconds: float) -> None:
        wasyncore.loop(timeout=seconds, use_poll=True, map=self._channels, count=1)


def _one_at_a_time(work: Callable[[], None]) -> Callable[[], None]:
    lock = threading.Lock()

    def locked() -> None:
        with lock:
            work()

    return locked
