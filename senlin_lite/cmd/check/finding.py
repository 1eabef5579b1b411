"""What a probe reports."""

from collections.abc import Iterator
from typing import Literal, NamedTuple


class Finding(NamedTuple):
    verdict: Literal["ok", "skip", "warn", "FAIL"]
    text: str


Findings = Iterator[Finding]
