"""Errors that a caller can see. The class name is ``error.type`` on the wire."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import ClassVar, Self

from senlin_lite.model.error_conditions import Condition as Condition
from senlin_lite.model.paths import Steps, steps_of

Packed = tuple[str, str, str, Steps]


class Error(Exception):
    """The message names the field or object, what is wrong, and what would be right.

    For programs there is the ``condition``, by default that of the class, and the ``field``. That
    starts at the value which the raising code was given, and ``within`` extends it on the way up.
    """

    status: ClassVar[int] = 500
    by_name: ClassVar[dict[str, type["Error"]]] = {}
    condition = Condition.INTERNAL_ERROR
    field: Steps = ()

    def __init_subclass__(cls) -> None:
        Error.by_name[cls.__name__] = cls

    def __init__(
        self, message: str = "", condition: Condition | None = None, *, field: str | Steps = ()
    ) -> None:
        super().__init__(message)
        self.condition, self.field = condition or self.condition, steps_of(field)

    @classmethod
    def at(cls, path: str, text: str, condition: Condition = Condition.INVALID_VALUE) -> Self:
        """Builds an error about a field, whose message is its quoted path and then the text."""
        return cls(f"'{path}' {text}", condition, field=path)

    @classmethod
    def like(cls, other: "Error", message: str = "") -> Self:
        """Builds an error of this class with the condition and the field of another."""
        error = cls(message or str(other))
        error.condition, error.field = other.condition, other.field
        return error

    def packed(self) -> Packed:
        """Gives the error in a form that JSON can carry from an engine, for ``unpacked``."""
        return type(self).__name__, str(self), self.condition.name, self.field


def unpacked(
    kind: str, message: str, condition: str = "", field: Iterable[str | int] = ()
) -> Error:
    """Rebuilds an engine's error. An engine of another release may know other conditions."""
    error = Error.by_name.get(kind, InternalError)(message)
    error.condition, error.field = Condition.__members__.get(condition, error.condition), (*field,)
    return error


@contextlib.contextmanager
def within(*steps: str | int) -> Iterator[None]:
    """Puts these steps before the field of an error that has one."""
    try:
        yield
    except Error as error:
        error.field = error.field and (*steps, *error.field)
        raise


@contextlib.contextmanager
def about(*steps: str | int) -> Iterator[None]:
    """Does as ``within``, and makes these steps the field of a ``BadRequest`` that has none."""
    try:
        with within(*steps):
            yield
    except BadRequest as error:
        error.field = error.field or steps
        raise


class InternalError(Error):
    pass


class BadRequest(Error):
    """The request is well formed but cannot be met."""

    status = 400
    condition = Condition.CANNOT_BE_MET


class HTTPBadRequest(BadRequest):
    """A body, field or query parameter is malformed."""

    condition = Condition.MALFORMED_REQUEST


class InvalidSpec(BadRequest):
    condition = Condition.INVALID_VALUE


class MultipleChoices(BadRequest):
    condition = Condition.AMBIGUOUS_NAME


class MethodVersionNotFound(BadRequest):
    condition = Condition.VERSION_TOO_OLD


class RequestLimitExceeded(BadRequest):
    condition = Condition.TOO_LARGE


class Unauthorized(Error):
    status = 401
    condition = Condition.UNAUTHENTICATED


class Forbidden(Error):
    status = 403
    condition = Condition.NOT_ALLOWED


class OverQuota(Forbidden):
    condition = Condition.OVER_QUOTA


class ResourceNotFound(Error):
    status = 404
    condition = Condition.NOT_FOUND

    @classmethod
    def of(cls, kind: str, identity: str) -> "ResourceNotFound":
        return cls(f"The {kind} '{identity}' could not be found.")


class PolicyBindingNotFound(ResourceNotFound):
    condition = Condition.NOT_ATTACHED


class MethodNotAllowed(Error):
    status = 405
    condition = Condition.METHOD_NOT_ALLOWED


class InvalidGlobalAPIVersion(Error):
    status = 406
    condition = Condition.VERSION_NOT_OFFERED


class Conflict(Error):
    status = 409
    condition = Condition.CONFLICT


class ResourceInUse(Conflict):
    condition = Condition.IN_USE


class ResourceIsLocked(Conflict):
    condition = Condition.LOCKED


class ActionConflict(Conflict):
    pass


class ActionCooldown(Conflict):
    condition = Condition.COOLDOWN


class ActionInProgress(Conflict):
    condition = Condition.LOCKED


class ActionImmutable(Conflict):
    condition = Condition.ALREADY_ENDED


class FeatureNotSupported(Conflict):
    condition = Condition.NOT_SUPPORTED


class TooManyRequests(Error):
    status = 429
    condition = Condition.TOO_OFTEN


class ServiceUnavailable(Error):
    """Something we depend on is down. Work that meets this error is tried again later."""

    status = 503
    condition = Condition.UNAVAILABLE


class BehindBatches(ServiceUnavailable):
    """A request has waited in vain for its cluster's large action. The API then sends it again."""


class RateLimited(ServiceUnavailable):
    """A service has asked us to wait so many seconds before we call it again."""

    def __init__(self, message: str, seconds: float = 0) -> None:
        super().__init__(message)
        self.seconds = seconds


class ActionFailed(BadRequest):
    """Fails the action that is being carried out; the message becomes its ``status_reason``."""


def some(names: list[str], limit: int = 5) -> str:
    """Quotes the first few names, so that a message about 10,000 nodes stays one line."""
    quoted = ", ".join(f"'{name}'" for name in names[:limit])
    return quoted if len(names) <= limit else f"{quoted} and {len(names) - limit} more"


def printable(error: Exception) -> str:
    """Gives an error's text, fit to store: other services' words can be long, or hold a NUL."""
    return str(error)[:2000].replace("\0", "").encode(errors="replace").decode()


def unexpected(bug: BaseException) -> str:
    """Gives what users are told of a bug, whose own text may hold a secret."""
    return f"Unexpected {type(bug).__name__}; see the engine's log."
