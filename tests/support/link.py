"""A TCP proxy on loopback that a test can cut, silence, and make lose one message."""

import contextlib
import socket
import threading
from collections import Counter


class Trap:
    """Springs once, when a client has sent all the ``marks`` in turn on one connection.

    It catches the reply to the last mark, or else that request itself. It calls ``act(link)``,
    and then drops the connection unless what it caught ``passes``.
    """

    def __init__(self, *marks, on_reply=True, act=None, passes=False):
        self.marks, self.on_reply, self._act, self._passes = marks, on_reply, act, passes
        self.sprung = threading.Event()
        self._once = threading.Lock()

    @contextlib.contextmanager
    def set_on(self, *links):
        for link in links:
            link.traps.add(self)
        try:
            yield self
        finally:
            for link in links:
                link.traps.discard(self)
            if not self._once.acquire(blocking=False):
                self.sprung.wait()

    def lets_through(self, link):
        if not self._once.acquire(blocking=False):
            return True
        try:
            if self._act:
                self._act(link)
        finally:
            self.sprung.set()
        return self._passes


class Link:
    def __init__(self, target_port):
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=128)
        self.port = self._listener.getsockname()[1]
        self.traps, self._open = set(), set()
        self._up, self._flowing = True, threading.Event()
        self._flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Drops every connection, and each new one at once."""
        self._up = False
        for each in list(self._open):
            _hang_up(each)

    def lead_to(self, target_port):
        """Sends new connections elsewhere, and leaves the open ones."""
        self._target = ("127.0.0.1", target_port)

    def restore(self):
        self._up = True

    @contextlib.contextmanager
    def down(self):
        self.cut()
        try:
            yield
        finally:
            self.restore()

    @contextlib.contextmanager
    def silent(self):
        """Accepts connections, but passes nothing on until the block ends, not even a hang-up."""
        self._flowing.clear()
        try:
            yield
        finally:
            self._flowing.set()

    def close(self):
        self.cut()
        _hang_up(self._listener)
        self._listener.close()

    def messages(self, source, is_reply):
        """Gives what is to be passed on. A subclass that knows the protocol may change it."""
        return iter(lambda: source.recv(65536), b"")

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._join, args=(near,), daemon=True).start()

    def _join(self, near):
        with near, contextlib.suppress(OSError), socket.create_connection(self._target) as far:
            self._open.update((near, far))
            if self._up:
                seen = Counter()  # how many of each trap's marks
                back = threading.Thread(
                    target=self._pump, args=(far, near, seen, True), daemon=True
                )
                back.start()
                self._pump(near, far, seen, False)
                back.join()
            self._open.difference_update((near, far))

    def _pump(self, source, sink, seen, is_reply):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for data in self.messages(source, is_reply):
                if not self._gets_by(data, seen, is_reply):
                    break
                self._flowing.wait()
                sink.sendall(data)
        self._flowing.wait()
        _hang_up(source)
        _hang_up(sink)

    def _gets_by(self, data, seen, is_reply):
        for trap in list(self.traps):
            if not is_reply and seen[trap] < len(trap.marks) and trap.marks[seen[trap]] in data:
                seen[trap] += 1
            caught = seen[trap] == len(trap.marks) and trap.on_reply == is_reply
            if caught and not trap.lets_through(self):
                return False
        return True


def _hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
