"""Keeps a SQLite database, which holds secrets, from the machine's other users."""

import contextlib
import os
import stat
import threading
from urllib.parse import unquote, urlsplit

# Closing any descriptor of a file drops the process's locks on it. So no thread may connect while
# another is creating the file.
_CREATING = threading.Lock()


def make_private(name: str) -> None:
    """Gives the database the mode 0600, and creates it if need be. SQLite's other files follow it.

    A group that may write keeps its rights, since only an operator can have given it those.
    """
    path = os.path.realpath(unquote(urlsplit(name).path) if name.startswith("file:") else name)
    with _CREATING, contextlib.suppress(OSError):  # SQLite will say what is wrong
        os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o600))
    for each in path, f"{path}-wal", f"{path}-shm", f"{path}-journal":
        with contextlib.suppress(OSError):
            mode = os.stat(each).st_mode
            unwanted = stat.S_IRWXO | (0 if mode & stat.S_IWGRP else stat.S_IRWXG)
            if stat.S_ISREG(mode) and mode & unwanted:
                os.chmod(each, stat.S_IMODE(mode) & ~unwanted)
