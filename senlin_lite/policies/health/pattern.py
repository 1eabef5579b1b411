"""A user's regular expression, which may take neither much time nor much memory."""

import re

from senlin_lite.internals.re import expansion
from senlin_lite.model.errors import BadRequest

MAX_LENGTH, MAX_EXPANSION = 1000, 20_000
SEARCH_SECONDS = 0.5


def validate(pattern: str) -> None:
    """Raises ``ValueError``, whose text completes the sentence "The pattern ..."."""
    import regex

    if len(pattern) > MAX_LENGTH:
        raise ValueError(f"must have at most {MAX_LENGTH} characters")
    # In verbose mode the two libraries read a count of repeats differently.
    if re.search(r"\(\?[a-z]*x", pattern):
        raise ValueError("must not use the flag x")
    try:
        # ``regex``, which unlike ``re`` has a time limit, writes out each repeat that must occur.
        if expansion(pattern) > MAX_EXPANSION:
            raise ValueError("must have fewer or smaller repeats")
        regex.compile(pattern)
    except (re.error, regex.error, RecursionError, OverflowError) as error:
        raise ValueError(f"must be a regular expression: {error}") from None


def found(pattern: str, text: str) -> bool:
    import regex

    try:
        return bool(regex.search(pattern, text, timeout=SEARCH_SECONDS, concurrent=True))
    except (TimeoutError, MemoryError):
        raise BadRequest(
            f"'poll_url_healthy_response' took over {SEARCH_SECONDS} s on a reply: simplify it."
        ) from None
