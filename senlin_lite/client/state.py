"""Words what becomes of the volumes, addresses and directories of stateful nodes."""

from collections.abc import Iterable

from senlin_lite.client.http import Json

MOST_NAMED = 20  # nodes in one line
# The keys of an action's outputs, or of a dry run's plan, in words: as done, and as foreseen.
FATES = {
    "retained": ("Retained", "To be retained"),
    "discarded": ("Deleted for good", "To be deleted for good"),
}


def resources(kept: Iterable[Json]) -> list[str]:
    """Names each thing that a node keeps, as "volume 3f2a..."."""
    return [
        f"{each['type'].replace('_', ' ')} {each['id']}"
        + (f" at {each['address']}" if each.get("address") else "")
        for each in kept
    ]


def discardable(kept: Iterable[Json]) -> list[Json]:
    """Gives those that go with a node's state. What its user has added stays."""
    return [each for each in kept if each.get("own", True)]


def by_index(kept: Json) -> str:
    """Names what several nodes keep, which is given by their indexes."""
    first = sorted(kept, key=int)[:MOST_NAMED]
    things = {index: ", ".join(resources(kept[index])) or "only its name" for index in first}
    named = [f"index {index} ({each})" for index, each in things.items()]
    return "; ".join(named) + (f"; and {more} more" if (more := len(kept) - len(first)) else "")


def told(outputs: Json, *, ahead: bool = False) -> list[str]:
    """Says what an action has retained and discarded, or what a dry run foresees."""
    return [
        f"{words[ahead]}: {by_index(outputs[fate])}."
        for fate, words in FATES.items()
        if outputs.get(fate)
    ]


def fate_of(on_removal: str) -> str:
    return "discarded" if on_removal == "DELETE" else "retained"


def of_removing(nodes: Iterable[Json]) -> Json:
    """Gives what the removal of these nodes would retain and discard, as a dry run would."""
    found: Json = {}
    for node in nodes:
        if state := node.get("state"):
            fate, kept = fate_of(state["on_removal"]), state["resources"]
            if kept := discardable(kept) if fate == "discarded" else kept:
                index = (node.get("data") or {}).get("former_index", node["index"])
                found.setdefault(fate, {})[str(index)] = kept
    return found
