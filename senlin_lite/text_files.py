"""Decodes the text files that people save, for both the service and the client."""

import json
from typing import BinaryIO

MAX_BYTES = 4 * 1024 * 1024  # the 1 MiB that the API takes, even in UTF-32


def decode(stream: BinaryIO, path: str) -> str:
    """Reads a file in UTF-8, UTF-16 or UTF-32, and normalises its line ends.

    Raises ``ValueError``, which names ``path``, if it cannot be decoded or is too large.
    """
    raw = stream.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path}: The file is too large: the limit is 4 MiB.")
    encoding = json.detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"The byte {raw[error.start]:#04x} is not valid {error.encoding.upper()}"
        raise ValueError(f"{path}:{line}: {cause}. Save the file as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
