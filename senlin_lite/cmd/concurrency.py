"""Chooses between native threads and eventlet. No other module knows which is in use.

eventlet must patch the standard library before anything else is imported, oslo.config included. So
``[DEFAULT] concurrency`` is read here without oslo.config.
"""

import argparse
import contextlib
import ctypes
import json
import os
import re
import sys
import warnings
from pathlib import Path

DEFAULT_CONFIG = "/etc/senlin-lite/senlin-lite.conf"
MAX_BYTES = 4 * 1024 * 1024
M_ARENA_MAX = -8  # glibc's mallopt() parameter for the most heaps that malloc may use


def add_config_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config-file",
        action="append",
        default=[],
        metavar="FILE",
        help="a configuration file; may be repeated, and later ones win",
    )
    parser.add_argument(
        "--config-dir",
        action="append",
        dest="config_file",
        metavar="DIR",
        help="a directory whose *.conf files are read, in the order of their names",
    )
    # Without this, these abbreviations of --config-file would also match --config-dir.
    abbreviations = ["--config-"[:length] for length in range(3, 10)]
    parser.add_argument(*abbreviations, action="append", dest="config_file", help=argparse.SUPPRESS)


def config_files(argv: list[str]) -> list[str]:
    """Gives the configuration files and directories that are named anywhere on a command line."""
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    add_config_argument(parser)
    try:
        return list(parser.parse_known_args(argv)[0].config_file)
    except argparse.ArgumentError:
        return []  # the full parser reports it


def or_default(files: list[str]) -> list[str]:
    """Gives the files or, if there are none, the default file and directory where they exist."""
    return files or [
        path for path in (DEFAULT_CONFIG, f"{DEFAULT_CONFIG}.d") if os.path.exists(path)
    ]


def choose(files: list[str]) -> None:
    """Sets the process up for eventlet or for native threads, as the configuration says."""
    if _wanted(files) == "eventlet":
        # The operator has chosen it, so the notices of deprecation are only noise.
        with warnings.catch_warnings(action="ignore"):
            import eventlet

            eventlet.monkey_patch()
        warnings.filterwarnings("ignore", message=r"(?is).*eventlet")
    else:
        keep_eventlet_out()
        _share_one_heap()


def _wanted(files: list[str]) -> str:
    """Reads ``[DEFAULT] concurrency`` from the environment or else from the files.

    A file that cannot be read is skipped. That is reported later, when the configuration is loaded.
    """
    lines = []
    for given in (Path(each).expanduser() for each in files):
        for path in sorted(given.glob("*.conf")) if os.path.isdir(given) else [given]:
            with contextlib.suppress(OSError, UnicodeError), path.open("rb") as file:
                raw = file.read(MAX_BYTES)
                lines += raw.decode(json.detect_encoding(raw)).splitlines()
    wanted, in_default = "", False
    for line in (each.strip().lower() for each in lines):
        if line.startswith("["):
            in_default = line.strip("[ ]") == "default"
        elif in_default and (found := re.match(r"concurrency\s*[=:]\W*(\w+)", line)):
            wanted = found[1]
    return os.environ.get("OS_DEFAULT__CONCURRENCY", "").strip("\"' ").lower() or wanted


def keep_eventlet_out() -> None:
    """Makes any import of eventlet fail.

    The oslo libraries would otherwise import it anyway, which is slow and prints warnings.
    """
    sys.modules.setdefault("eventlet", None)  # type: ignore[arg-type]


def return_free_memory() -> None:
    """Makes glibc's malloc give back what it has kept, which after a large action is a lot."""
    with contextlib.suppress(AttributeError):  # the C library has no malloc_trim()
        ctypes.CDLL(None).malloc_trim(0)


def _share_one_heap() -> None:
    """Makes glibc's malloc use one heap for all threads.

    Its default of a heap per thread doubles our memory, and under the GIL it gains nothing.
    """
    with contextlib.suppress(AttributeError):  # the C library has no mallopt()
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
