"""A MySQL server of the test's own, on loopback. ``tox -e mysql`` installs the program."""

import contextlib
import getpass
import os
import subprocess
import tempfile
from pathlib import Path

from tests.support.servers import free_ports, running

# With a password, so that the service meets MySQL's default way to log in.
ACCOUNT = "CREATE USER senlin IDENTIFIED BY 'secret';\nGRANT ALL ON *.* TO senlin;\n"


@contextlib.contextmanager
def server():
    """Gives the URL of a new server, which has MySQL's default settings."""
    program = os.environ.get("TEST_MYSQLD")
    assert program, "Run 'tools/test -e mysql', or name MySQL's mysqld in TEST_MYSQLD."
    with tempfile.TemporaryDirectory(prefix="mysql-") as name:
        directory, (port,) = Path(name), free_ports(1)
        (directory / "account.sql").write_text(ACCOUNT)
        mysqld = [program, "--no-defaults", f"--user={getpass.getuser()}"]
        mysqld += [f"--datadir={directory / 'data'}", f"--tmpdir={directory}"]
        subprocess.run([*mysqld, "--initialize-insecure"], check=True)
        command = [
            *mysqld,
            "--bind-address=127.0.0.1",
            f"--port={port}",
            f"--socket={directory / 'socket'}",
            "--mysqlx=OFF",
            f"--init-file={directory / 'account.sql'}",
        ]
        log = directory / "log"
        with running(command, log, lambda: "ready for connections" in log.read_text()):
            yield f"mysql+pymysql://senlin:secret@127.0.0.1:{port}"
