"""The changes that the API can ask for. Each is one transaction, and may start an action.

The API has already confined the caller to their project, and turned names into ids.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Concatenate, Generic, ParamSpec, TypeVar

from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Caller, Json

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Call(Generic[T]):
    """A request as it travels; ``T`` is the type of its reply. Both are JSON."""

    name: str
    args: Json


@dataclass(frozen=True)
class RequestType(Generic[P, T]):
    """A kind of request. Calling it does not run it, but gives the ``Call`` to send."""

    name: str
    run: Callable[Concatenate[Txn, Caller, P], T]

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> Call[T]:
        assert not args, "a request carries its arguments by name"
        return Call(self.name, kwargs)


def request(name: str) -> Callable[[Callable[Concatenate[Txn, Caller, P], T]], RequestType[P, T]]:
    """Makes a request of a function. Its module must be listed in ``engine.registry``."""
    return lambda handler: RequestType(name, handler)
