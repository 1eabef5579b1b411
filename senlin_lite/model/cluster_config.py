"""The keys of a cluster's ``config``, and the warnings about those that will not work."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from senlin_lite.model.errors import Condition, InvalidSpec
from senlin_lite.model.naming import DEFAULT_FORMAT
from senlin_lite.model.paths import below
from senlin_lite.model.records import Json
from senlin_lite.model.spec import Boolean, Integer, Property, String, is_fraction, suggest

PREFIXES = ("node.", "cluster.")


@dataclass(frozen=True)
class Setting:
    """One key of a cluster's ``config``."""

    value: Property  # its type and its description
    at_creation: bool = False  # it is read when a node is made, so it cannot reach existing ones
    strict: bool = False  # a wrong value is refused, and not only warned of


NAME_FORMAT = "node.name.format"
STOP_BEFORE_DELETE = "cluster.stop_node_before_delete"
RESERVATION = "reservation"
DRAIN_COMMAND = "node.drain_command"  # of the profile types that can give a node our agent
PORT = "node.port"
SETTING_OF_PORT = Setting(
    Integer(
        "The port on which each node serves, for endpoints and for {port} in a health URL. A "
        "process has its own.",
        minimum=1,
        maximum=65535,
    ),
    strict=True,
)
HEAD_START = "node.head_start"
SETTING_OF_HEAD_START = Setting(
    Integer(
        "While the cluster's endpoints are watched: the seconds from when a node leaves them until "
        "it is told, removed or restarted.",
        default=5,
        minimum=0,
        maximum=60,
    ),
    strict=True,
)

# Those of every cluster. A profile type adds its own.
COMMON = {
    NAME_FORMAT: Setting(
        String(
            "The name of each new node. $3I is its index, padded to 3 digits. $8R is 8 random "
            "letters and digits, and $8r the same in lower case.",
            default=DEFAULT_FORMAT,
        ),
        at_creation=True,
    ),
    STOP_BEFORE_DELETE: Setting(
        Boolean("Stop a node before it is deleted, so that it shuts down in order.", default=False)
    ),
    RESERVATION: Setting(String("The id of a lease's reservation, whose hosts the nodes use.")),
    PORT: SETTING_OF_PORT,
    HEAD_START: SETTING_OF_HEAD_START,
}


def mistakes(
    config: Json, settings: Mapping[str, Setting], elsewhere: Mapping[str, str]
) -> Iterator[str]:
    """Yields a warning for each key that looks like ours but is not read, and each wrong value.

    ``elsewhere`` has the keys that only other types of profile read, each with such a type.
    """
    for key, value in config.items():
        if key in settings:
            try:
                settings[key].value.resolve(value, key)
            except InvalidSpec as mistake:
                yield str(mistake)
        elif key in elsewhere:
            yield f"'{key}' does nothing here: it is for nodes of the type {elsewhere[key]}."
        elif key.startswith(PREFIXES) or _resembles(key, settings):
            yield f"'{key:.80}' is not a setting, and does nothing. {suggest(key, settings)}"


def check(old: Json, new: Json, settings: Mapping[str, Setting]) -> None:
    """Raises ``InvalidSpec`` if a strict setting gets a wrong value, or a count a fraction."""
    for key, each in settings.items():
        is_cut = isinstance(each.value, Integer) and is_fraction(new.get(key))
        if (each.strict or is_cut) and new.get(key) != old.get(key):
            each.value.resolve(new.get(key), below("", key))


def check_slips(changed: Json, old: Json, settings: Mapping[str, Setting]) -> None:
    """Raises ``InvalidSpec`` for a wrong value, and for a new key that is nearly a setting's."""
    for key, value in changed.items():
        if key in settings:
            settings[key].value.resolve(value, below("", key))
        elif key not in old and _resembles(key, settings):
            message = f"'{key:.80}' is not a setting. {suggest(key, settings)}"
            raise InvalidSpec(message, Condition.UNKNOWN_FIELD, field=(key,))


def changed_for_new_nodes(old: Json, new: Json, settings: Mapping[str, Setting]) -> list[str]:
    """Gives the keys that differ between two configs, and that are read only as a node is made."""
    return [k for k, each in settings.items() if each.at_creation and old.get(k) != new.get(k)]


def _resembles(key: str, settings: Mapping[str, Setting]) -> bool:
    return bool(difflib.get_close_matches(key[:100].lower(), list(settings), n=1, cutoff=0.8))
