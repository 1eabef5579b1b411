"""Reading a user's template or environment file, in bounded time and memory."""

import functools
import json
import re
from typing import Any

MAX_DEPTH = 100
MAX_SIZE = 4 * 1024 * 1024  # in characters and items, with every alias written out
SECTION = re.compile(r"^(heat_template_version|[Pp]arameters|parameter_defaults):", re.MULTILINE)


class Unreadable(Exception):
    """The text is a broken document, or one that Heat may read but is too big or deep for us."""


def parse(text: str) -> Any:
    """Reads JSON or YAML, as Heat does. Returns None for other text, such as a script."""
    import yaml

    try:
        return json.loads(text)
    except RecursionError:
        raise Unreadable from None
    except ValueError:
        pass
    try:
        _measure(text)
        return yaml.load(text, _loader())
    except yaml.YAMLError:
        if SECTION.search(text):
            raise Unreadable from None
        return None
    # PyYAML also raises other errors, such as for a number of 5,000 digits.
    except Exception:
        raise Unreadable from None


@functools.cache
def _loader() -> Any:
    """Returns a safe loader that leaves dates as text, like Heat's."""
    import yaml

    loader: Any = type("Loader", (getattr(yaml, "CSafeLoader", yaml.SafeLoader),), {})
    loader.add_constructor("tag:yaml.org,2002:timestamp", loader.construct_scalar)
    return loader


def _measure(text: str) -> None:
    """Raises ``Unreadable`` if a YAML text is nested too deeply, or would expand too far.

    It reads only the parser's events. Loading comes afterwards, since libyaml crashes on deep
    nesting, and aliases can multiply a document's size.
    """
    import yaml

    size = 0
    sizes: dict[str | None, int] = {}  # by anchor
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _loader()):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size))
            sizes[event.anchor] = MAX_SIZE  # a collection that contains itself is endless
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = size - before
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = len(event.value) + 1
            size += sizes[event.anchor]
        elif isinstance(event, yaml.AliasEvent):
            size += sizes.get(event.anchor, 0)
        if size > MAX_SIZE or len(opened) > MAX_DEPTH:
            raise Unreadable


def dump(document: Any) -> str:
    import yaml

    return str(yaml.safe_dump(document, sort_keys=False, allow_unicode=True))
