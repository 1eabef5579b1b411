"""What a handler gives back, if a plain body will not do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from senlin_lite.model.records import Json


@dataclass(frozen=True)
class Reply:
    """A reply with headers or a status of its own. A body of bytes is sent as it is."""

    body: Json | list[Any] | bytes | None
    headers: Mapping[str, str] = field(default_factory=dict)
    status: int | None = None  # by default, the route's
