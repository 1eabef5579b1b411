"""Python's parser of regular expressions, which has no public name."""

from re import _parser  # type: ignore[attr-defined]
from typing import Any


def expansion(pattern: str) -> int:
    """Gives a pattern's size once every repeat that must occur is written out."""
    return _expansion(_parser.parse(pattern))


def _expansion(tree: Any) -> int:
    if not isinstance(tree, _parser.SubPattern | list | tuple):
        return 1
    if isinstance(tree, tuple) and str(tree[0]).endswith("_REPEAT"):
        least, _most, body = tree[1]
        return int(least + 1) * _expansion(body)
    return max(1, sum(map(_expansion, tree)))
