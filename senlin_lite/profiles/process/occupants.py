"""Finds the processes that use a directory, whoever has started them."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import psutil


def writing_to(file: Path) -> list[psutil.Process]:
    """Gives the processes that have this file open for writing."""
    real = file.resolve()
    return [each for each, written in _survey() if real in written]


def of(directory: Path) -> str:
    """Names a process that may change the directory's files, or gives "" if there is none.

    That is one which has a file there open for writing, or a daemon that works there. A reader does
    not count, nor does a shell on a terminal.
    """
    real = directory.resolve()
    for each, written in _survey():
        with contextlib.suppress(psutil.Error):
            works_there = Path(each.cwd()).is_relative_to(real) and not each.terminal()
            if works_there or any(file.is_relative_to(real) for file in written):
                return f"Process {each.pid}"
    return ""


def _survey() -> Iterator[tuple[psutil.Process, list[Path]]]:
    """Gives each other process that we may look at, with the files that it can write."""
    for each in psutil.process_iter():
        if each.pid == os.getpid():
            continue
        try:
            files = each.open_files()
        except (psutil.Error, OSError):
            continue
        # Only Linux tells the mode.
        yield each, [Path(file.path) for file in files if getattr(file, "mode", "r") != "r"]
