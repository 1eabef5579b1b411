"""Builds ``agent.pyz``: the agent's own source in one file, which any Python from 3.9 can run."""

import functools
import hashlib
import hmac
import io
import zipfile
from importlib import resources

# These modules may use only the standard library, and only the language of Python 3.9.
MODULES = (
    "backoff.py",
    "client/hooks.py",
    "client/http.py",
    "client/secret_url.py",
    "client/agent/__init__.py",
    "client/agent/discovery.py",
    "client/agent/guard.py",
    "client/agent/handling.py",
    "client/agent/identity.py",
    "client/agent/learning.py",
    "client/agent/loop.py",
    "client/agent/memory.py",
    "client/agent/options.py",
    "client/agent/reporting.py",
    "client/agent/setting_up.py",
    "client/agent/sources.py",
    "client/agent/speaking.py",
    "client/agent/watch.py",
)
# Written so that an older Python can still read it, and say what is wrong.
MAIN = """\
import sys

if sys.version_info < (3, 9):
    sys.exit("senlin-lite: The agent needs Python 3.9 or later.")
from senlin_lite.client.agent import main

sys.exit(main())
"""


@functools.cache
def content() -> bytes:
    """Gives the file. Every machine builds the same bytes from the same source.

    An engine pins the checksum of what an API process serves. So the archive has no dates, and no
    compression, whose result depends on the machine's zlib.
    """
    package = resources.files("senlin_lite")
    files = {"__main__.py": MAIN.encode()}
    # The real senlin_lite/client/__init__.py imports the whole client.
    files |= {"senlin_lite/__init__.py": b"", "senlin_lite/client/__init__.py": b""}
    files |= {f"senlin_lite/{name}": package.joinpath(name).read_bytes() for name in MODULES}
    built = io.BytesIO()
    built.write(b"#!/usr/bin/env python3\n")
    with zipfile.ZipFile(built, "w") as archive:
        for name, source in files.items():
            archive.writestr(zipfile.ZipInfo(name), source)
    return built.getvalue()


@functools.cache
def checksum() -> str:
    """Gives the file's SHA-256, in hexadecimal."""
    return hashlib.sha256(content()).hexdigest()


def signature(lifecycle_url: str) -> str:
    """Signs the file with the key of a node's URL, for a server that expects another checksum."""
    return hmac.new(lifecycle_url.rpartition("/")[2].encode(), content(), "sha256").hexdigest()


@functools.cache
def unsigned() -> bytes:
    """Gives the last agent from before signatures.

    Servers of that time have its checksum in their user data, and after a rebuild or an evacuation
    they download it again and take no other file. So it is stored data, and must never change.
    """
    return resources.files(__package__).joinpath("unsigned.pyz").read_bytes()
