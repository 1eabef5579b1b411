"""The ``hooks`` map in the specs of the deletion and launch policies.

It has two forms: that of deletion 1.0 and 1.1, and the *extended* one. The extended form adds
``EXTENSIONS``, ``params.secret``, and the hook types that send nothing. Deletion 1.3 also has
``FOR_MAINTENANCE`` and ``params.headers``.
"""

import json
import re

from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.hook import DEFAULT_MAX_TIMEOUT, HookSettings, Result
from senlin_lite.model.records import Json
from senlin_lite.model.spec import Boolean, Integer, List, Map, Property, Secrecy, String
from senlin_lite.plugin.types import Catalog

MAX_METADATA_BYTES = 4096
MAX_CONSUMERS = 16
CONSUMER = re.compile(r"[A-Za-z0-9._-]{1,64}")

EXTENSIONS = {
    "max_timeout": Integer(
        "Seconds from the start of the wait beyond which no heartbeat extends it.",
        default=DEFAULT_MAX_TIMEOUT,
        minimum=0,
    ),
    "default_result": String(
        "The result at the deadline.",
        default=Result.CONTINUE,
        allowed=(Result.CONTINUE, Result.ABANDON),
    ),
    "metadata": Map("Passed on in each message; at most 4 KiB.", default={}),
}
FOR_LAUNCH = {
    "default_result": String(
        "The result at the deadline. By default ABANDON, so a launch that times out has failed.",
        allowed=(Result.CONTINUE, Result.ABANDON),
    ),
}
FOR_MAINTENANCE = {
    "maintenance": Boolean(
        "Also ask before an update, a requested recovery or an operation disrupts a node.",
        default=True,
    ),
    "consumers": List(
        f"Up to {MAX_CONSUMERS} names. The wait ends when all have answered CONTINUE, or when one "
        "answers otherwise.",
        item=String(),
    ),
}


def schema(
    catalog: Catalog, *, extended: bool, maintenance: bool = False, launch: bool = False
) -> Map:
    """Builds the schema of ``hooks``, from the hook types that the catalog has."""
    offered = [name for name, kind in catalog.hooks.items() if extended or kind.sends]
    # Clients show the allowed values, and know them in this order.
    types = sorted(offered, key=lambda name: (name != "zaqar", name != "webhook", name))
    params = {
        name: each
        for kind in types
        for name, each in catalog.hooks[kind].params_schema.items()
        if (extended or name != "secret") and (maintenance or name != "headers")
    }
    children: dict[str, Property] = {
        "type": String("How the message is sent.", default="zaqar", allowed=tuple(types)),
        "params": Map("Where the message is sent.", default={}, children=params),
        "timeout": Integer(
            "Seconds to wait for complete_lifecycle; 0 announces and does not wait.",
            default=3600 if extended else 0,
            minimum=0,
        ),
    }
    return Map(
        "A lifecycle hook: announce each node, and wait for its application.",
        default=None if launch else {},
        required=launch,
        children=children
        | (EXTENSIONS if extended else {})
        | (FOR_LAUNCH if launch else {})
        | (FOR_MAINTENANCE if maintenance else {}),
    )


def validate(hooks: Json, catalog: Catalog) -> None:
    """Raises ``InvalidSpec`` if ``hooks`` breaks a rule that the schema cannot state."""
    if not hooks:
        return
    catalog.hooks[hooks["type"]].validate(hooks["params"])
    if hooks["params"].get("secret") is not None and hooks["type"] in ("zaqar", "none"):
        raise InvalidSpec.at(
            "hooks.params.secret", f"signs webhooks, not hooks of type {hooks['type']}."
        )
    if hooks["params"].get("headers") and hooks["type"] in ("zaqar", "none"):
        raise InvalidSpec.at(
            "hooks.params.headers", f"are for webhooks, not for hooks of type {hooks['type']}."
        )
    consumers = hooks.get("consumers") or []
    if len(consumers) > MAX_CONSUMERS or len(set(consumers)) < len(consumers):
        raise InvalidSpec.at(
            "hooks.consumers", f"must have at most {MAX_CONSUMERS} names, each once."
        )
    if not all(map(CONSUMER.fullmatch, consumers)):
        raise InvalidSpec(
            "Each of the 'hooks.consumers' must be 1 to 64 ASCII letters, digits, '.', '_' or '-'.",
            field="hooks.consumers",
        )
    if "max_timeout" not in hooks:
        return
    if hooks["timeout"] > hooks["max_timeout"]:
        raise InvalidSpec.at(
            "hooks.timeout",
            f"({hooks['timeout']}) must not be above 'hooks.max_timeout' ({hooks['max_timeout']}).",
        )
    if not hooks["timeout"] and hooks.get("default_result") == Result.ABANDON:
        raise InvalidSpec(
            "With 'hooks.default_result' ABANDON, 'hooks.timeout' must be above 0.",
            field="hooks.timeout",
        )
    if len(json.dumps(hooks["metadata"])) > MAX_METADATA_BYTES:
        raise InvalidSpec.at(
            "hooks.metadata", f"must be at most {MAX_METADATA_BYTES} bytes as JSON."
        )


def settings(hooks: Json, default_result: Result = Result.CONTINUE) -> HookSettings | None:
    """Turns ``hooks`` into the engine's ``HookSettings``, or gives None if it is empty."""
    if not hooks:
        return None
    found = HookSettings(
        type=hooks["type"],
        params=hooks["params"],
        timeout=hooks["timeout"],
        max_timeout=max(hooks["timeout"], int(hooks.get("max_timeout", DEFAULT_MAX_TIMEOUT))),
        default_result=hooks.get("default_result") or default_result,
        metadata=hooks.get("metadata", {}),
        extended="max_timeout" in hooks,
    )
    if consumers := hooks.get("consumers"):
        found["consumers"] = consumers
    return found


def shown(hooks: Json, catalog: Catalog) -> Json:
    """Gives a copy of ``hooks`` for an action's ``data``, without what nobody may read back.

    The API also hides its ``params`` from readers.
    """
    shown: Json = schema(catalog, extended=True, maintenance=True).redact(hooks, Secrecy.MEMBERS)
    return shown
