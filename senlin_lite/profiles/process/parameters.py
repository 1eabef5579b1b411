"""A process's ``parameters``, which reach it as variables of its environment."""

import json
import re

from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.paths import below
from senlin_lite.model.records import Json

PREFIX = "SENLIN_PARAMETER_"
MOST, MAX_BYTES = 32, 4096
NAME = re.compile(r"[A-Za-z0-9_]{1,64}")


def validate(parameters: Json) -> None:
    """Raises ``InvalidSpec`` for the first parameter that no environment could hold."""
    if len(parameters) > MOST:
        raise InvalidSpec.at(
            "parameters", f"must have at most {MOST} entries, not {len(parameters)}."
        )
    seen: dict[str, str] = {}
    for name, value in parameters.items():
        if not NAME.fullmatch(name):
            raise InvalidSpec(
                f"A name in 'parameters' must be 1 to 64 ASCII letters, digits or '_', not "
                f"{name!r:.80}.",
                field=("parameters", name),
            )
        if (twin := seen.setdefault(name.upper(), name)) != name:
            raise InvalidSpec.at(
                "parameters", f"has '{twin}' and '{name}', which are both {PREFIX}{name.upper()}."
            )
        if not isinstance(value, str | int | float):
            raise InvalidSpec.at(
                below("parameters", name), "must be text, a number, true or false."
            )
        if "\0" in (text := _text(value)) or len(text.encode()) > MAX_BYTES:
            raise InvalidSpec.at(
                below("parameters", name),
                f"must have at most {MAX_BYTES} bytes, and no character NUL.",
            )


def variables(parameters: Json) -> dict[str, str]:
    return {PREFIX + name.upper(): _text(value) for name, value in parameters.items()}


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
