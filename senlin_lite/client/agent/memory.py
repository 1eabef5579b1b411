"""What the agent keeps on disk for its next start: the drain that may yet have to be undone."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import os
import stat
import tempfile
import threading
from pathlib import Path

LOG = logging.getLogger(__name__)


class Memory:
    """Holds the callback URL of that drain. Without a file, it lasts as long as the agent."""

    def __init__(self, given: Path | None, subject: str) -> None:
        """``subject`` names the node and the consumer, for a file of the agent's own choice."""
        self._given, self._name = given, hashlib.sha256(subject.encode()).hexdigest()[:32]
        self._mutex = threading.Lock()  # ``forget`` is called from a command's thread
        self.drain: str | None = None
        self.is_known = False  # an earlier run has left word, if only that nothing is drained
        if given and not given.exists():  # so that a wrong path is refused at the start
            _beside(given, "lock").touch(mode=0o600)
        elif (path := self._path()) and path.exists():
            self.drain, self.is_known = path.read_text(errors="replace").strip() or None, True

    def lock_file(self) -> Path | None:
        """Gives the file by which successive agents take turns to run a command."""
        path = self._path()
        return path and _beside(path, "lock")

    def remember(self, callback_url: str | None) -> None:
        with self._mutex:
            self._write(callback_url)

    def forget(self, token: str) -> None:
        """Notes that this hook's drain has been undone."""
        with self._mutex:
            if token in (self.drain or ""):
                self._write(None)

    def discard(self) -> None:
        """Removes the files that the agent has chosen itself, once its node is gone."""
        if not self._given and (path := self._path()):
            for each in path, _beside(path, "lock"):
                with contextlib.suppress(OSError):
                    each.unlink()

    def _write(self, callback_url: str | None) -> None:
        self.drain, self.is_known = callback_url, True
        if not (path := self._path()):
            return
        try:
            (draft := _beside(path, "new")).touch(mode=0o600)
            draft.write_text(callback_url or "")
            os.replace(draft, path)
        except OSError as error:  # a full disk must not keep the node from draining
            LOG.warning("Cannot write %s: %s.", path, error.strerror)
            with contextlib.suppress(OSError):
                path.unlink()  # the next start then asks the service

    def _path(self) -> Path | None:
        """Gives the file, or None if no private directory is to be had for it."""
        if self._given:
            return self._given
        with contextlib.suppress(OSError):
            parent = os.environ.get("SENLIN_NODE_DIR") or tempfile.gettempdir()
            directory = Path(parent, f".senlin-lite-agent-{os.geteuid()}")
            directory.mkdir(mode=0o700, exist_ok=True)  # each time, since /tmp gets cleaned
            found = directory.lstat()
            is_private = found.st_uid == os.geteuid() and not found.st_mode & 0o077
            if stat.S_ISDIR(found.st_mode) and is_private:
                return directory / self._name
        return None


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f"{path.name}.{ending}")
