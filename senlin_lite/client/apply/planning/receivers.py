"""Plans the cluster's receivers. One that is changed keeps its URL."""

import difflib

from senlin_lite.client.apply import comparing, names
from senlin_lite.client.apply.file import ClusterFile
from senlin_lite.client.apply.live import Live
from senlin_lite.client.apply.planning.steps import Change, Plan, Write
from senlin_lite.client.http import Json, without_none

# The inputs of the actions that a receiver can start. The service ignores any other in silence.
INPUTS = (
    *("count", "adjustment_type", "adj_type", "number", "min_size", "max_size", "min_step"),
    *("strict", "nodes", "candidates", "destroy_after_deletion", "policy_id", "enabled", "force"),
    *("operation", "operation_params", "params", "filters", "check", "check_capacity"),
    *("name", "profile_id", "new_profile_id", "profile_only", "desired_capacity", "timeout"),
    *("metadata", "config", "delete_check_action"),
)
TYPO_LIKENESS = 0.8


def find(file: ClusterFile, live: Live, key: str) -> Json | None:
    """Gives the receiver that a key of the file stands for, if it exists."""
    if key in live.receivers:
        return live.receivers[key]
    # It may also have been made by an apply whose record is gone, with its cluster for instance.
    others = [each for known, each in live.receivers.items() if known not in file.receivers]
    if file.receivers[key]["type"] == "message":
        others += live.message_receivers
    return next((each for each in others if each["name"] == names.stem(file.name, key)), None)


def plan_receivers(plan: Plan, file: ClusterFile, live: Live) -> None:
    """Plans to create, change and delete receivers."""
    listed = set()
    for key, wanted in file.receivers.items():
        if old := find(file, live, key):
            listed.add(old["id"])
        if old and old["type"] != wanted["type"]:
            message = f"A {old['type']} receiver cannot change its type. Give it another key."
            raise file.error(("receivers", key, "type"), message)
        before = {"action": old["action"], "params": without_none(old["params"])} if old else {}
        after = {"action": wanted["action"], "params": wanted["params"]}
        if old and old["action"] == wanted["action"] and _mean_the_same(old, wanted):
            continue
        _check_spelling(file, key)
        # The parameters of an operation may be a password.
        lines = comparing.differences(before, after, lambda place: place[1:2] == ("params",))
        if old:
            plan.changes.append(Change("change", "receiver", key, lines))
            plan.writes.append(Write("update", "receiver", old["id"], after, ("receivers", key)))
            continue
        fields = wanted | {"name": names.stem(file.name, key)}
        if wanted["type"] == "webhook":
            fields["cluster_id"] = plan.cluster
        plan.changes.append(Change("create", "receiver", key, [f"name: {fields['name']}", *lines]))
        plan.writes.append(Write("create", "receiver", "", fields, ("receivers", key)))
    for key, old in live.receivers.items():
        if old["id"] in listed:
            continue
        if key in live.record.keys("receivers") and old["name"] == names.stem(file.name, key):
            plan.changes.append(Change("remove", "receiver", key, []))
            plan.writes.append(Write("delete", "receiver", old["id"]))
        else:
            plan.notes.append(f"Receiver '{old['name']}' stays, since apply did not make it.")


def _mean_the_same(one: Json, other: Json) -> bool:
    """Compares two receivers' parameters. The service takes "2" for 2, and "true" for true."""

    def as_text(receiver: Json) -> Json:
        params = without_none(receiver["params"]).items()
        return {k: str(v).lower() if isinstance(v, int | float) else v for k, v in params}

    return comparing.same(as_text(one), as_text(other))


def _check_spelling(file: ClusterFile, key: str) -> None:
    for name in file.receivers[key]["params"]:
        close = difflib.get_close_matches(name[:100].lower(), INPUTS, 1, TYPO_LIKENESS)
        if close and name not in INPUTS:
            message = f"{name!r:.80} is not known. Did you mean '{close[0]}'?"
            raise file.error(("receivers", key, "params", name), message)
