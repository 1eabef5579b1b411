"""Lets the event loop run as one of eventlet's green threads."""

import asyncio
import contextlib
import select
import selectors
import sys
from collections.abc import Mapping
from typing import Any


def event_loop() -> asyncio.AbstractEventLoop:
    """Makes the event loop that suits this process's kind of threads."""
    eventlet = sys.modules.get("eventlet")
    if not (eventlet and eventlet.patcher.is_monkey_patched("select")):
        import uvloop

        return uvloop.new_event_loop()
    plain_select = eventlet.patcher.original("select")
    return asyncio.SelectorEventLoop(GreenEpoll(plain_select) if sys.platform == "linux" else None)


class GreenEpoll(selectors.BaseSelector):
    """Waits for all sockets through one epoll object, while other green threads run.

    eventlet's own selector would register every socket anew at each turn of the loop.
    """

    def __init__(self, plain_select: Any) -> None:
        self._epoll = plain_select.epoll()
        self._masks = {
            selectors.EVENT_READ: plain_select.EPOLLIN,
            selectors.EVENT_WRITE: plain_select.EPOLLOUT,
        }
        self._keys: dict[Any, selectors.SelectorKey] = {}

    def register(self, fileobj: Any, events: int, data: Any = None) -> selectors.SelectorKey:
        """Watches a file, which asyncio always gives by its number."""
        self._epoll.register(fileobj, sum(m for event, m in self._masks.items() if events & event))
        key = self._keys[fileobj] = selectors.SelectorKey(fileobj, fileobj, events, data)
        return key

    def unregister(self, fileobj: Any) -> selectors.SelectorKey:
        key = self._keys.pop(fileobj)
        with contextlib.suppress(OSError):  # it has been closed
            self._epoll.unregister(fileobj)
        return key

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        select.select([self._epoll.fileno()], [], [], timeout)
        reading, writing = self._masks[selectors.EVENT_READ], self._masks[selectors.EVENT_WRITE]
        ready = []
        for number, mask in self._epoll.poll(0):
            # An error or a hang-up concerns both directions.
            events = selectors.EVENT_READ * bool(mask & ~writing)
            events |= selectors.EVENT_WRITE * bool(mask & ~reading)
            ready.append((self._keys[number], events & self._keys[number].events))
        return ready

    def get_map(self) -> Mapping[Any, selectors.SelectorKey]:
        return self._keys
