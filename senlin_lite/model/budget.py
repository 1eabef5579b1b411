"""How many of a cluster's nodes may be out of service at once."""

from senlin_lite.model import shares
from senlin_lite.model.shares import Share

QUARTER = "25%"


def at_once(size: int, share: Share = QUARTER) -> int:
    """Gives a share of a cluster of this size, rounded down, but at least one node."""
    return max(1, shares.of(share, size))
