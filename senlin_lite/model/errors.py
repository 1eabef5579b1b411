"""Errors that a caller can see. The class name is ``error.type`` on the wire."""

from typing import ClassVar


class Error(Exception):
    """The message names the field or object, what is wrong, and what would be right."""

    status: ClassVar[int] = 500
    by_name: ClassVar[dict[str, type["Error"]]] = {}

    def __init_subclass__(cls) -> None:
        Error.by_name[cls.__name__] = cls


class InternalError(Error):
    pass


class BadRequest(Error):
    """The request is well formed but cannot be met."""

    status = 400


class HTTPBadRequest(BadRequest):
    """A body, field or query parameter is malformed."""


class InvalidSpec(BadRequest):
    pass


class MultipleChoices(BadRequest):
    pass


class MethodVersionNotFound(BadRequest):
    pass


class RequestLimitExceeded(BadRequest):
    pass


class Unauthorized(Error):
    status = 401


class Forbidden(Error):
    status = 403


class OverQuota(Forbidden):
    pass


class ResourceNotFound(Error):
    status = 404

    @classmethod
    def of(cls, kind: str, identity: str) -> "ResourceNotFound":
        return cls(f"The {kind} '{identity}' could not be found.")


class PolicyBindingNotFound(ResourceNotFound):
    pass


class MethodNotAllowed(Error):
    status = 405


class InvalidGlobalAPIVersion(Error):
    status = 406


class Conflict(Error):
    status = 409


class ResourceInUse(Conflict):
    pass


class ResourceIsLocked(Conflict):
    pass


class ActionConflict(Conflict):
    pass


class ActionCooldown(Conflict):
    pass


class ActionInProgress(Conflict):
    pass


class ActionImmutable(Conflict):
    pass


class FeatureNotSupported(Conflict):
    pass


class ServiceUnavailable(Error):
    """Something we depend on is down. Work that meets this error is tried again later."""

    status = 503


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
