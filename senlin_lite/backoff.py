"""How long to wait before another try. The service, the client and the agent share it."""


def backoff(failures: int, first: float = 0.5, longest: float = 30) -> float:
    """Gives the seconds to wait after the nth failure in a row. They double with each."""
    return min(first * 2.0 ** min(failures - 1, 32), longest)
