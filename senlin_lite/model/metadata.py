"""Limits the size of free-form maps such as metadata, since every list reply repeats them."""

import orjson

from senlin_lite.model.errors import RequestLimitExceeded
from senlin_lite.model.paths import Steps
from senlin_lite.model.records import Json

MAX_BYTES = 128 * 1024
MAX_NODE_BYTES = 32 * 1024  # nodes are listed by the thousand


def check_size(value: Json, subject: str, most: int = MAX_BYTES, field: str | Steps = ()) -> None:
    """Raises ``RequestLimitExceeded`` if the value takes more than ``most`` bytes as JSON."""
    if (size := len(orjson.dumps(value))) > most:
        raise RequestLimitExceeded(
            f"{subject} must be at most {most} bytes as JSON, not {size}.", field=field
        )
