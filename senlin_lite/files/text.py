"""Turns a file into text: a configuration, a policy file, a spec, or a script that a spec names."""

import re
from typing import BinaryIO

from yaml import reader

MAX_BYTES = 4 * 1024 * 1024


class BadFile(Exception):
    """A file cannot be read. The message is one line, which names it and quotes none of it."""


class _Reader(reader.Reader):
    """PyYAML's decoder, which takes UTF-8, and UTF-16 with a byte-order mark."""

    # A script may hold the other control codes, though YAML may not.
    NON_PRINTABLE = re.compile("\0")  # type: ignore[misc]


def read(path: str, stream: BinaryIO | None = None) -> str:
    """Gives a file's text, with Unix line ends. With a ``stream``, ``path`` only names it."""
    try:
        with stream or open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise BadFile(f"{path}: The file is too large: the limit is 4 MiB.")
        return re.sub(r"\r\n?", "\n", _Reader(raw).prefix(len(raw)).strip("\0").lstrip("\ufeff"))
    except OSError as error:
        raise BadFile(f"{path}: {error.strerror}.") from None
    except reader.ReaderError as error:
        line = raw.count(b"\n", 0, error.position) + 1
        cause = f"The byte {error.character:#04x} is not valid UTF-8 text"
        raise BadFile(f"{path}:{line}: {cause}. Save the file as UTF-8.") from None
