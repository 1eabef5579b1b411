"""The parts of keystonemiddleware that let us try it before a request has to."""

from typing import Any


def token_cache(middleware: Any) -> Any:
    """Gives its cache, which has ``initialize``, ``get`` and ``set``."""
    return middleware._token_cache


def log_in(middleware: Any) -> Any:
    """Logs in as the middleware's own user, and gives keystoneauth's ``AccessInfo``."""
    return middleware._auth.get_access(middleware._session)


def validate(middleware: Any, token: str) -> None:
    """Has Keystone validate a token, as the middleware would for a request."""
    middleware._identity_server.verify_token(token)
