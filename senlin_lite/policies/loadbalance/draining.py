"""Stops new connections to a pool's member, and allows them again.

The request that drains a member also tags it with what is needed to undo the drain.
"""

from senlin_lite.model.records import Json

WEIGHT_TAG = "senlin-weight="  # followed by the member's former weight
SWITCHED_OFF_TAG = "senlin-switched-off"
# These providers accept a weight but ignore it, so their members are switched off instead.
WEIGHTLESS = ("ovn",)


def drain(member: Json, provider: str) -> Json | None:
    """Returns the change that drains the member, or None if it needs none."""
    tags = member["tags"]
    if provider in WEIGHTLESS:
        if not member["admin_state_up"] or SWITCHED_OFF_TAG in tags:
            return None
        return {"admin_state_up": False, "tags": [*tags, SWITCHED_OFF_TAG]}
    if any(tag.startswith(WEIGHT_TAG) for tag in tags):
        return None
    return {"weight": 0, "tags": [*tags, f"{WEIGHT_TAG}{member['weight']}"]}


def restore(member: Json) -> Json | None:
    """Returns the change that undoes a drain, or None if the member is not drained."""
    change: Json = {}
    kept = []
    for tag in member["tags"]:
        if tag == SWITCHED_OFF_TAG:
            change["admin_state_up"] = True
        elif tag.startswith(WEIGHT_TAG):
            former = tag.removeprefix(WEIGHT_TAG)
            change["weight"] = int(former) if former.isdecimal() else 1
        else:
            kept.append(tag)
    return change | {"tags": kept} if change else None
