"""Keeps count of the connections, and closes those of slow clients before anybody is locked out."""

import resource
import time
from collections import OrderedDict
from typing import NamedTuple, Protocol

MAX_CONNECTIONS = 30_000
OTHER_FILES = 1000  # kept for the database, the broker and the cloud; or half of all, if less
MAX_HELD_BYTES = 256 * 1024 * 1024  # of unfinished requests and unread replies
IDLE_SECONDS = 60
REQUEST_SECONDS = 300  # that a client has to send a whole request, however steadily it trickles in
GRACE_SECONDS = 1  # that a client has to send its request, however crowded we are


class Wait(NamedTuple):
    began: float  # or when the client last read some of a reply
    last_heard: float
    unsent: int  # bytes of replies, at that time


class Client(Protocol):
    """What the roster needs of a connection."""

    @property
    def unsent(self) -> int: ...

    def time_out(self, cause: str) -> None: ...

    def drop(self) -> None: ...


def allow_more_files() -> None:
    """Raises the soft limit on open files as far as is needed, if it can. It is usually 1,024."""
    wanted = MAX_CONNECTIONS + OTHER_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 < soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard if 0 < hard < wanted else wanted, hard))


def most_connections() -> int:
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return (
        MAX_CONNECTIONS if files < 0 else min(MAX_CONNECTIONS, max(files // 2, files - OTHER_FILES))
    )


class Roster:
    """To make room, it closes the connection that has waited longest for its client."""

    def __init__(self) -> None:
        self._held: dict[Client, int] = {}  # by every connection
        # Those that wait for their client, the longest wait first.
        self._idle: OrderedDict[Client, Wait] = OrderedDict()
        self._bytes = 0

    @property
    def is_busy(self) -> bool:
        """Tells whether any request has yet to be answered, or any reply to be sent."""
        return len(self._idle) < len(self._held) or self._bytes > 0

    def make_room(self, pending: int) -> bool:
        """Tells whether one more connection can be accepted, beside ``pending`` new ones."""
        most, since = most_connections() - pending, time.monotonic() - GRACE_SECONDS
        while len(self._held) >= most:
            oldest, wait = next(iter(self._idle.items()), (None, None))
            if not (oldest and wait and wait.began < since):
                return False
            self._drop(oldest)
        return True

    def admit(self, connection: Client) -> None:
        self._held[connection] = 0
        self.update(connection, 0, is_served=False)

    def update(self, connection: Client, held: int, *, is_served: bool) -> None:
        """Notes that something has happened on a connection, and how many bytes it now holds."""
        if connection not in self._held:
            return
        self._bytes += held - self._held[connection]
        self._held[connection] = held
        if is_served:
            self._idle.pop(connection, None)
        else:
            now, earlier = time.monotonic(), self._idle.get(connection)
            self._idle[connection] = Wait(earlier.began if earlier else now, now, connection.unsent)
        if self._bytes > MAX_HELD_BYTES:
            self._free_memory()

    def remove(self, connection: Client) -> None:
        self._bytes -= self._held.pop(connection, 0)
        self._idle.pop(connection, None)

    def close_overdue(self) -> None:
        """Closes the idle and the late connections, but none whose reply is being read."""
        now = time.monotonic()
        for connection, wait in list(self._idle.items()):
            if connection.unsent < wait.unsent:
                self._idle[connection] = Wait(now, now, connection.unsent)
                self._idle.move_to_end(connection)
            elif now > wait.last_heard + IDLE_SECONDS:
                connection.time_out(f"Nothing came for {IDLE_SECONDS} s")
            elif now > wait.began + REQUEST_SECONDS:
                connection.time_out(f"It was not complete after {REQUEST_SECONDS} s")

    def _free_memory(self) -> None:
        """Closes those that hold the most, until there is room to spare."""
        for connection in sorted(self._held, key=self._held.__getitem__, reverse=True):
            if self._bytes > MAX_HELD_BYTES * 0.75:
                self._drop(connection)

    def _drop(self, connection: Client) -> None:
        self.remove(connection)
        connection.drop()
