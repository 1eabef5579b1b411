"""The changes that the API can ask for. Each is one transaction, and may start an action.

The API has already confined the caller to their project, and turned names into ids.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Caller, Json

P = ParamSpec("P")
T = TypeVar("T")

_HANDLERS: dict[str, Callable[..., Any]] = {}


@dataclass(frozen=True)
class Call(Generic[T]):
    """A request as it travels; ``T`` is the type of its reply. Both are JSON."""

    name: str
    args: Json


def request(
    name: str,
) -> Callable[[Callable[Concatenate[Txn, Caller, P], T]], Callable[P, Call[T]]]:
    """Registers a handler. Calling the decorated function gives the ``Call`` to send."""

    def register(handler: Callable[Concatenate[Txn, Caller, P], T]) -> Callable[P, Call[T]]:
        assert name not in _HANDLERS, f"two requests are named {name}"
        _HANDLERS[name] = handler

        def call(*args: P.args, **kwargs: P.kwargs) -> Call[T]:
            assert not args, "a request carries its arguments by name"
            return Call(name, kwargs)

        return call

    return register


def load_handlers() -> dict[str, Callable[..., Any]]:
    """Importing them also registers every step that their actions take."""
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return _HANDLERS
