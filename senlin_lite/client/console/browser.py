"""Opens the page in the user's browser without showing its key to other users."""

import contextlib
import html
import os
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from pathlib import Path

FORWARDING_PAGE = """<!doctype html>
<meta charset="utf-8">
<meta http-equiv="refresh" content="0; url={address}">
<title>senlin-lite</title>
<a href="{address}">Open the console</a>
"""


def is_available() -> bool:
    """Tells whether there is a desktop, or a browser that the user has chosen.

    Otherwise Python would start a text browser, which takes the terminal and runs no scripts.
    """
    settings = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")
    return sys.platform == "darwin" or any(map(os.environ.get, settings))


@contextlib.contextmanager
def opened(address: str) -> Iterator[None]:
    """Opens the address through a private file, which lasts as long as the ``with`` block.

    Every user of the machine can read a browser's command line, so that gets only the file's name.
    """
    with tempfile.TemporaryDirectory(prefix="senlin-lite-console-") as directory:
        page = Path(directory, "open.html")
        page.touch(mode=0o600)
        page.write_text(FORWARDING_PAGE.format(address=html.escape(address)))
        # For some browsers, the call returns only when they are closed.
        threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
        yield
