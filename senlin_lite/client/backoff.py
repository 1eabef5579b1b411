"""How long the client and the agent wait before they try again."""


def backoff(tries: int, first: float, longest: float) -> float:
    """Gives the seconds to wait after so many tries: ``first``, doubling up to ``longest``."""
    return min(first * 2.0 ** min(tries - 1, 32), longest)
