"""Numbers of nodes that are given as a count, such as 2, or as a percentage, such as "25%"."""

import re
from dataclasses import dataclass
from typing import Any

from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.spec import String

PATTERN = "[0-9]{1,9}|(100|[0-9]{1,2})%"
IN_WORDS = 'a count, or a whole percentage up to "100%"'
QUARTER = "25%"

Share = int | str


def of(share: Share, total: int, *, round_up: bool = False) -> int:
    """Gives the number of nodes that a share of ``total`` is."""
    if not str(share).endswith("%"):
        return int(share)
    whole, rest = divmod(int(str(share)[:-1]) * total, 100)
    return whole + bool(round_up and rest)


@dataclass(frozen=True)
class ShareProperty(String):
    """A share in a spec. Clients know it as a string."""

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"type": "String"}

    def _convert(self, value: Any, path: str) -> str:
        if not re.fullmatch(PATTERN, str(value)):
            raise InvalidSpec.at(path, f"must be {IN_WORDS}, not {value!r:.80}.")
        return str(value)


def at_once(size: int, share: Share = QUARTER) -> int:
    """Gives how many nodes of a cluster of this size may be out at once: at least one."""
    return max(1, of(share, size))
