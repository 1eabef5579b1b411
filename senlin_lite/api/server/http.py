"""Listens, runs the event loop, and stops gracefully."""

import asyncio
import socket
import sys
import time
from collections.abc import Callable
from wsgiref.types import WSGIApplication

from senlin_lite.api import deferred
from senlin_lite.api.server import gateway, green, roster
from senlin_lite.api.server.connection import Connection
from senlin_lite.api.server.pool import Pool
from senlin_lite.conf import Conf, ConfigError

DRAIN_SECONDS = 10
SWEEP_SECONDS = 5
BACKLOG = 16384  # of connections that the kernel holds for us; its somaxconn may be lower
AT_A_TIME = 64  # connections that are accepted in one turn of the loop
MAX_BACKLOG = 2000  # requests that wait for the event loop, beyond which no connection is accepted
# Of a reply that the kernel takes in advance. It would take megabytes, and while a slow client read
# those, the connection would look idle.
KERNEL_BYTES = 128 * 1024
POLLS_SHARE = 0.8  # of all connections; the rest stay free for the answers to hooks


class Server:
    """Serves one WSGI application."""

    pool: Pool

    def __init__(self, conf: Conf) -> None:
        """Binds the port at once, so that a clash is reported before anything else happens."""
        self._threads, self.max_body = conf.api.threads, conf.api.max_body_size
        host, port = conf.api.bind_host, conf.api.bind_port
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family, backlog=BACKLOG)
        except OSError as error:
            raise ConfigError(f"Cannot listen on {host} port {port}: {error.strerror}.") from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
        if sys.platform == "linux":
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, KERNEL_BYTES)
        port = self._socket.getsockname()[1]
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        self.constants = gateway.constants(host, port, {deferred.HOST: self})
        self.roster, self.closing = roster.Roster(), False

    @property
    def is_crowded(self) -> bool:
        return self.pool.backlog > MAX_BACKLOG // 10

    @property
    def room_for_polls(self) -> int:
        return int(roster.most_connections() * POLLS_SHARE)

    def run(self, app: WSGIApplication, stopping: Callable[[], bool]) -> None:
        """Serves the application until ``stopping`` gives true.

        It then accepts no more connections, and takes up to ``DRAIN_SECONDS`` to answer the
        requests that it already has.
        """
        roster.allow_more_files()
        loop = green.event_loop()
        self.pool = Pool(loop, app, self._threads)
        loop.run_until_complete(self._serve(loop, stopping))

    async def _serve(self, loop: asyncio.AbstractEventLoop, stopping: Callable[[], bool]) -> None:
        accepting = loop.create_task(self._accept(loop))
        sweep_at = time.monotonic() + SWEEP_SECONDS
        while not stopping():
            await asyncio.sleep(0.2)
            if time.monotonic() > sweep_at:
                sweep_at = time.monotonic() + SWEEP_SECONDS
                self.roster.close_overdue()
        accepting.cancel()
        await asyncio.wait([accepting])
        self._socket.close()
        self.closing, deadline = True, time.monotonic() + DRAIN_SECONDS
        while self.roster.is_busy and time.monotonic() < deadline:
            await asyncio.sleep(0.05)

    async def _accept(self, loop: asyncio.AbstractEventLoop) -> None:
        """Accepts connections while there is room. The kernel keeps the others waiting."""
        self._socket.setblocking(False)
        opening: set[asyncio.Task[object]] = set()
        while True:
            if len(opening) >= AT_A_TIME:
                await asyncio.sleep(0)
            elif self.pool.backlog > MAX_BACKLOG or not self.roster.make_room(len(opening)):
                await asyncio.sleep(0.02)
            else:
                try:
                    client = await self._next_client(loop)
                except OSError:  # out of files or memory, or the client has left
                    await asyncio.sleep(0.02)
                    continue
                opening.add(task := loop.create_task(self._open(loop, client)))
                task.add_done_callback(opening.discard)

    async def _next_client(self, loop: asyncio.AbstractEventLoop) -> socket.socket:
        try:
            return self._socket.accept()[0]
        except BlockingIOError:  # only now, since uvloop spends a whole turn on each call of this
            return (await loop.sock_accept(self._socket))[0]

    async def _open(self, loop: asyncio.AbstractEventLoop, client: socket.socket) -> None:
        try:
            await loop.connect_accepted_socket(lambda: Connection(self), client)
        except OSError:
            client.close()
