"""Microversions."""

import re

from senlin_lite.model import fields
from senlin_lite.model.errors import HTTPBadRequest, InvalidGlobalAPIVersion, MethodVersionNotFound

Version = fields.Version

HEADER = "OpenStack-API-Version"
MIN: Version = (1, 0)
DRAINING: Version = (1, 15)
FLEET: Version = (1, 16)
READINESS: Version = (1, 17)
MAX = READINESS


def text(version: Version) -> str:
    return f"{version[0]}.{version[1]}"


def negotiate(header: str) -> Version:
    """Gives the microversion that an ``OpenStack-API-Version`` header asks for, or else ``MIN``.

    The header may name other services too, separated by commas.
    """
    for part in header.split(","):
        service, _, wanted = part.strip().partition(" ")
        if service.lower() == "clustering":
            return _parse(wanted.strip())
    return MIN


def reaches(header: str, needed: Version) -> bool:
    """Tells whether a header asks for at least this microversion. A malformed one does not."""
    try:
        return negotiate(header) >= needed
    except InvalidGlobalAPIVersion:  # so it is later than any that we have
        return True
    except HTTPBadRequest:
        return False


def require(version: Version, needed: Version, what: str) -> None:
    """Raises ``MethodVersionNotFound`` if ``version`` is older than the one that ``what`` needs."""
    if version < needed:
        raise MethodVersionNotFound(
            f"{what} is not in API version {text(version)}. Send the header "
            f"'{HEADER}: clustering {text(needed)}', or a later version."
        )


def _parse(wanted: str) -> Version:
    if wanted.lower() == "latest":
        return MAX
    if not (match := re.fullmatch(r"([1-9][0-9]{0,8})\.(0|[1-9][0-9]{0,8})", wanted)):
        raise HTTPBadRequest(
            f"{HEADER} must be 'clustering X.Y' or 'clustering latest', not {wanted!r:.40}."
        )
    version = int(match[1]), int(match[2])
    if not MIN <= version <= MAX:
        raise InvalidGlobalAPIVersion(
            f"API version {wanted} is not offered: use {text(MIN)} to {text(MAX)}."
        )
    return version
