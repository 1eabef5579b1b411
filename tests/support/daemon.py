"""Other people's servers, such as memcached and nginx, that a test starts for itself."""

import contextlib
import getpass
import socket
import subprocess

from tests.support.deployment import reserve_port
from tests.support.waiting import until


@contextlib.contextmanager
def daemon(command, port, log, **options):
    """Runs the command for the length of the block, which begins once the port is open."""
    with log.open("ab") as output:
        process = subprocess.Popen(
            [str(each) for each in command], stdout=output, stderr=output, **options
        )

    def listens():
        assert process.poll() is None, log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        until(listens, 60)
        yield process
    finally:
        process.terminate()
        try:
            process.wait(20)
        finally:
            process.kill()


@contextlib.contextmanager
def memcached(directory):
    """Yields the ``HOST:PORT`` of a new, empty memcached."""
    directory.mkdir(parents=True, exist_ok=True)
    with reserve_port() as reserved:
        port = reserved.getsockname()[1]
        command = ["memcached", "-l", "127.0.0.1", "-p", port, "-t", 1, "-u", getpass.getuser()]
        with daemon(command, port, directory / "memcached.log"):
            yield f"127.0.0.1:{port}"
