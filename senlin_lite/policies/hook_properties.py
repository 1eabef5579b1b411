"""The ``hooks`` map of a policy's spec."""

from senlin_lite.model.hook import DEFAULT_MAX_TIMEOUT, HookSettings, Result
from senlin_lite.model.records import Json
from senlin_lite.model.spec import Integer, Map, String
from senlin_lite.plugin.catalog import Catalog


def schema(catalog: Catalog) -> Map:
    # Clients show the allowed values, and know them in this order.
    types = sorted(catalog.hooks, key=lambda name: (name != "zaqar", name != "webhook", name))
    params = {
        name: each for kind in types for name, each in catalog.hooks[kind].params_schema.items()
    }
    return Map(
        "A lifecycle hook: announce each node, and wait for its application.",
        default={},
        children={
            "type": String("How the message is sent.", default="zaqar", allowed=tuple(types)),
            "params": Map("Where the message is sent.", default={}, children=params),
            "timeout": Integer(
                "Seconds to wait for complete_lifecycle; 0 announces and does not wait.",
                default=0,
                minimum=0,
            ),
        },
    )


def validate(hooks: Json, catalog: Catalog) -> None:
    if hooks:
        catalog.hooks[hooks["type"]].validate(hooks["params"])


def settings(hooks: Json) -> HookSettings | None:
    if not hooks:
        return None
    return HookSettings(
        type=hooks["type"],
        params=hooks["params"],
        timeout=hooks["timeout"],
        max_timeout=max(hooks["timeout"], DEFAULT_MAX_TIMEOUT),
        default_result=Result.CONTINUE,
        metadata={},
        extended=False,
    )
