"""Chooses between native threads and eventlet. No other module knows which is in use.

eventlet must patch the standard library before any library that starts threads or makes locks is
imported. So ``[DEFAULT] concurrency`` is read here, before the configuration is loaded.
"""

import argparse
import contextlib
import ctypes
import os
import sys
import warnings

DEFAULT_CONFIG = "/etc/senlin-lite/senlin-lite.conf"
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
        use_threads()


def use_threads() -> None:
    """Sets the process up for native threads."""
    keep_eventlet_out()
    # glibc's default of a heap per thread doubles our memory, and under the GIL it gains nothing.
    with contextlib.suppress(AttributeError):  # the C library has no mallopt()
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def _wanted(files: list[str]) -> str:
    """Gives the last value of ``[DEFAULT] concurrency``, if it has one."""
    from senlin_lite.files import ini, text  # which the agent does without

    try:
        settings = ini.read([*ini.expand(files)])
    except text.BadFile:
        return ""  # loading the configuration reports it
    values = [ini.bare(each.value) for each in settings if each.key == ("DEFAULT", "concurrency")]
    return next(filter(None, reversed(values)), "").lower()


def keep_eventlet_out() -> None:
    """Makes any import of eventlet fail.

    The oslo libraries would otherwise import it anyway, which is slow and prints warnings.
    """
    sys.modules.setdefault("eventlet", None)  # type: ignore[arg-type]


def return_free_memory() -> None:
    """Makes glibc's malloc give back what it has kept, which after a large action is a lot."""
    with contextlib.suppress(AttributeError):  # the C library has no malloc_trim()
        ctypes.CDLL(None).malloc_trim(0)
