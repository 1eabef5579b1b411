"""Native threads or eventlet: the only module that knows which.

eventlet must patch before anything else is imported, oslo.config included, so the one option
that matters is read here by hand.
"""

import argparse
import configparser
import contextlib
import ctypes
import os
import sys
import warnings

DEFAULT_CONFIG = "/etc/senlin-lite/senlin-lite.conf"
M_ARENA_MAX = -8


def add_config_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config-file",
        action="append",
        default=[],
        metavar="FILE",
        help="a configuration file; may be repeated, and later ones win",
    )


def config_files(argv: list[str]) -> list[str]:
    """Those on the command line, wherever on it they are."""
    parser = argparse.ArgumentParser(add_help=False, exit_on_error=False)
    add_config_argument(parser)
    try:
        return list(parser.parse_known_args(argv)[0].config_file)
    except argparse.ArgumentError:
        return []  # the full parser reports it


def or_default(files: list[str]) -> list[str]:
    return files or [path for path in [DEFAULT_CONFIG] if os.path.exists(path)]


def choose(files: list[str]) -> None:
    settings = configparser.ConfigParser(strict=False, interpolation=None)
    with contextlib.suppress(configparser.Error, UnicodeError):  # oslo.config reports it later
        settings.read(files, encoding="utf-8-sig")
    wanted = os.environ.get("OS_DEFAULT__CONCURRENCY") or settings.defaults().get("concurrency", "")
    if wanted.strip("\"'") == "eventlet":
        # The operator has chosen it, so the notices of deprecation are only noise.
        with warnings.catch_warnings(action="ignore"):
            import eventlet

            eventlet.monkey_patch()
        warnings.filterwarnings("ignore", message=r"(?is).*eventlet")
    else:
        keep_eventlet_out()
        _share_one_heap()


def keep_eventlet_out() -> None:
    """Else oslo imports it anyway, which is slow and prints warnings."""
    sys.modules.setdefault("eventlet", None)  # type: ignore[arg-type]


def _share_one_heap() -> None:
    """glibc's heap per thread doubles our memory, and under the GIL it gains nothing."""
    with contextlib.suppress(AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
