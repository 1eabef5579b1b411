"""A TCP proxy on loopback that a test can cut and restore."""

import contextlib
import socket
import threading


class Link:
    def __init__(self, target_port):
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=128)
        self.port = self._listener.getsockname()[1]
        self._open = set()
        self._up = True
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Drops every connection, and each new one at once."""
        self._up = False
        for each in list(self._open):
            _hang_up(each)

    def restore(self):
        self._up = True

    @contextlib.contextmanager
    def down(self):
        self.cut()
        try:
            yield
        finally:
            self.restore()

    def close(self):
        self.cut()
        _hang_up(self._listener)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._join, args=(near,), daemon=True).start()

    def _join(self, near):
        with near, contextlib.suppress(OSError), socket.create_connection(self._target) as far:
            self._open.update((near, far))
            if self._up:
                back = threading.Thread(target=self._pump, args=(far, near), daemon=True)
                back.start()
                self._pump(near, far)
                back.join()
            self._open.difference_update((near, far))

    def _pump(self, source, sink):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                sink.sendall(data)
        _hang_up(source)
        _hang_up(sink)


def _hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
