"""Keeps what may be secret in a spec out of errors.

Terraform does not tell a provider which values come from sensitive variables. So all text counts as
secret that is below a key whose content the user chooses freely.
"""

import contextlib
import json
import re
from collections.abc import Iterator
from typing import Any

KEYS = {
    *("admin_pass", "secret", "headers", "url", "poll_url", "template_url"),
    *("user_data", "personality", "template", "files", "environment"),
    *("metadata", "parameters", "params"),
}
HIDDEN = "(not shown)"
DISTINCT = 8  # characters from which a text is unlikely to be in a message by chance
QUOTED = re.compile(r"""(?<!\w)(['"])(.+?)(?:\1(?!\w)|$)""", re.MULTILINE)


def hide(message: str, spec: object) -> str:
    """Gives the message without the spec's secrets, also where it quotes only the start of one."""
    texts: list[tuple[str, bool]] = []
    with contextlib.suppress(TypeError, ValueError):
        texts = list(_texts(json.loads(spec), is_secret=False))  # type: ignore[arg-type]
    public = {text for text, is_secret in texts if not is_secret}
    secrets = {
        form
        for text, is_secret in texts
        if is_secret and text not in public
        for form in (text, " ".join(text.split()), repr(text)[1:-1], json.dumps(text)[1:-1])
    }
    for secret in sorted(secrets, key=len, reverse=True):
        if len(secret) >= DISTINCT:
            message = message.replace(secret, HIDDEN)
    for _, quoted in QUOTED.findall(message):
        start = quoted[:DISTINCT]
        if any(each[:DISTINCT] == start for each in secrets) and quoted not in public:
            message = re.sub(rf"""(?<=['"]){re.escape(quoted)}""", HIDDEN, message)
    return message


def _texts(value: Any, *, is_secret: bool) -> Iterator[tuple[str, bool]]:
    if isinstance(value, dict):
        for key, each in value.items():
            yield key, False
            yield from _texts(each, is_secret=is_secret or key in KEYS)
    elif isinstance(value, list):
        for each in value:
            yield from _texts(each, is_secret=is_secret)
    elif isinstance(value, str):
        yield value, is_secret
