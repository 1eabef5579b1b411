"""A ``Future`` spends 1.4 KB on a condition of its own, even if no thread ever waits for it."""

import threading
from concurrent.futures import Future
from typing import Any

_SHARED = threading.Condition()


def share_condition(future: Future[Any]) -> None:
    """Makes a new future small. From then on, ask it for its result only when it is done."""
    future._condition = _SHARED
