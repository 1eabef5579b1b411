"""Names for the members of a cluster."""

import itertools
import random
import re
import string
from collections.abc import Container

DEFAULT_FORMAT = "node-$8R"
MAX_NAME = 255

_PLACEHOLDER = re.compile(r"\$([0-9]{0,3})([RrI])")
_UNFIT = re.compile("[^A-Za-z0-9._~\u4e00-\u9fa5-]")


def as_name(text: str) -> str:
    """Makes a name that the API would accept, with a hyphen for each character that it refuses."""
    return _UNFIT.sub("-", text)[:MAX_NAME]


def node_name(name_format: object, index: int, rng: random.Random) -> str:
    """Makes a node's name from a format such as ``node-$8R``.

    ``$nR`` becomes n random letters and digits, ``$nr`` the same in lower case, and ``$nI`` the
    node's index, padded with zeros to n digits. Without a number, n is 8.
    """

    def expand(match: re.Match[str]) -> str:
        width, kind = int(match[1] or 8), match[2]
        if kind == "I":
            return str(index).zfill(width)
        letters = string.ascii_lowercase if kind == "r" else string.ascii_letters
        return rng.choice(letters) + "".join(rng.choices(letters + string.digits, k=width - 1))

    return _PLACEHOLDER.sub(expand, str(name_format or DEFAULT_FORMAT)[:MAX_NAME])[:MAX_NAME]


def unused_name(name: str, taken: Container[str]) -> str:
    """Gives the name, or if it is taken, the first free one of ``name-2``, ``name-3`` and so on."""
    numbered = (f"{name[: MAX_NAME - 8]}-{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)
