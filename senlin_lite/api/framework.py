"""Imports pecan without the libraries for HTML pages, which it loads if they are installed."""

import sys

__all__ = ["pecan"]

_hidden = [name for name in ("jinja2", "pygments") if name not in sys.modules]
sys.modules.update(dict.fromkeys(_hidden))  # type: ignore[arg-type]
try:
    import pecan
finally:
    for _name in _hidden:
        del sys.modules[_name]
