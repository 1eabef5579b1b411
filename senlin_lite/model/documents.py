"""The type of what is stored and sent as JSON."""

from typing import Any

Json = dict[str, Any]
