"""A third party's server that a test starts on loopback, and ends."""

import contextlib
import shutil
import socket
import subprocess

from tests.support.deployment import reserve_port
from tests.support.waiting import until


def program(name):
    """Finds a program, also among those that only root has on its path."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    assert found, f"Install {name} first."
    return found


def free_ports(count):
    with contextlib.ExitStack() as holders:
        return [holders.enter_context(reserve_port()).getsockname()[1] for _ in range(count)]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def running(command, log, ready):
    """Runs the command until the block ends, which begins once ``ready()`` is true."""
    with log.open("ab") as output:
        process = subprocess.Popen([str(each) for each in command], stdout=output, stderr=output)

    def started():
        assert process.poll() is None, log.read_text()
        return ready()

    try:
        until(started, 90)
        yield process
    finally:
        process.kill()
        process.wait()
