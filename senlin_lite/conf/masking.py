"""Keeps the configuration's secrets out of text that libraries wrote: their errors and logs."""

import re
from collections.abc import Iterable
from urllib.parse import unquote

STARS = "***"
SECRET_NAME = re.compile(r"password|secret|passcode|hmac_key|^(access_)?token$|connection_string")
URL_PASSWORD = re.compile(r"((?:://|,)[^\s:/@,]*:)([^\s@]{1,256})(?=@)")
# A secret shorter than this may be an ordinary word, such as 'guest' or 'password'. Hiding that
# word everywhere would give it away, so it is hidden only where it appears as a value.
DISTINCTIVE_LENGTH = 12


class Mask:
    """A function that replaces the given secrets, and the password of any URL, with stars."""

    def __init__(self, values: Iterable[str]) -> None:
        secrets = {secret for value in values for secret in _secrets_in(value) if secret}
        patterns = [
            re.escape(secret)
            if len(secret) >= DISTINCTIVE_LENGTH
            else rf"(?<=['\"=:]){re.escape(secret)}(?=['\"&@\s]|$)"
            for secret in sorted(secrets, key=len, reverse=True)
        ]
        self._secrets = re.compile("|".join(patterns)) if patterns else None

    def __call__(self, text: str) -> str:
        if self._secrets:
            text = self._secrets.sub(STARS, text)
        return URL_PASSWORD.sub(rf"\1{STARS}", text) if "@" in text else text


def _secrets_in(value: str) -> list[str]:
    """Lists the spellings in which a library may show a secret value.

    If the value is a URL, only its passwords count as secret.
    """
    found = [value]
    if re.match(r"[\w+]+://", value):
        found = [password for _, password in URL_PASSWORD.findall(value)]
        found += re.findall(r"[?&]\w*pass\w*=([^&]+)", value)
        found += [unquote(password) for password in found]
    found += re.findall(r"^\w*(?:pass|secret)\w*:(.+)", value)  # [cache] backend_argument
    found += [each.replace("\\$", "$").replace("$$", "$") for each in found]
    return [*found, *(repr(each)[1:-1] for each in found)]
