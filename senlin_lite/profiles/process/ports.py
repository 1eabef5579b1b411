"""Gives each process a port of its own."""

import fcntl
import os
import random
import socket
from pathlib import Path

from senlin_lite.model.errors import ActionFailed

LOOPBACK = "127.0.0.1"
# Below those that the system hands out, so that no outgoing connection takes a port while its
# program has yet to listen.
RANGE = range(20000, 30000)


class PortTaken(Exception):
    """A node's last port is in use, and no other will do."""


class Ports:
    """The ports that nodes hold, each as an empty file named ``PORT.NODE_ID``.

    A free port may be one that a program is about to listen on, so the system alone cannot tell.
    """

    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def of(self, node_id: str) -> int | None:
        return next((port for port, holder in self._held().items() if holder == node_id), None)

    def claim(self, node_id: str, earlier: int | None, *, no_other: bool = False) -> int:
        """Gives the port for a program that is about to start: its last one, if that is free.

        If it is not, this gives another, or with ``no_other`` raises ``PortTaken``.
        """
        self._directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (self._directory / "lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            last = self.of(node_id) or earlier
            others = {port for port, holder in self._held().items() if holder != node_id}
            if last and last not in others and _is_free(last, again=True):
                port = last
            elif last and no_other:
                raise PortTaken(f"Another program has taken its port {last}.")
            elif not (port := _any_free(others)):
                raise ActionFailed(f"No port from {RANGE[0]} to {RANGE[-1]} is free.")
            if port != self.of(node_id):
                self.release(node_id)
                (self._directory / f"{port}.{node_id}").touch()
            return port

    def release(self, node_id: str) -> None:
        if port := self.of(node_id):
            (self._directory / f"{port}.{node_id}").unlink(missing_ok=True)

    def _held(self) -> dict[int, str]:
        try:
            names = [name.partition(".") for name in os.listdir(self._directory)]
        except FileNotFoundError:
            return {}
        return {int(port): holder for port, _, holder in names if port.isdecimal()}


def _any_free(taken: set[int]) -> int:
    """Gives a free port, or 0. It is a random one, since another service may be choosing too."""
    ports = random.sample(RANGE, len(RANGE))
    return next((port for port in ports if port not in taken and _is_free(port)), 0)


def _is_free(port: int, *, again: bool = False) -> bool:
    """Tells whether a program could listen there. Its own closed connections may linger."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, again)
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            return False
    return True
