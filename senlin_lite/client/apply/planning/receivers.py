"""Plans the cluster's receivers. One that is changed keeps its URL."""

from senlin_lite.client.apply import names, wording
from senlin_lite.client.apply.goal import Goal
from senlin_lite.client.apply.live import Live
from senlin_lite.client.apply.planning.steps import Plan, Write
from senlin_lite.client.apply.result import Change
from senlin_lite.client.http import Json, without_none
from senlin_lite.client.specs import as_released


def existing(goal: Goal, live: Live) -> dict[str, Json]:
    """Gives the receivers that the file's keys stand for, of those that exist."""
    # One may also have been made by an apply whose record is gone, with its cluster for instance.
    others = [each for key, each in live.receivers.items() if key not in goal.receivers]
    found = {}
    for key, wanted in goal.receivers.items():
        near = others + (live.message_receivers if wanted["type"] == "message" else [])
        named = (each for each in near if each["name"] == names.stem(live.name, key))
        if old := live.receivers.get(key) or next(named, None):
            found[key] = old
    return found


def adopted(goal: Goal, live: Live) -> dict[str, str]:
    """Gives the keys of the file's receivers that were named by hand, by their ids."""
    found = existing(goal, live).items()
    return {each["id"]: key for key, each in found if each["name"] != names.stem(live.name, key)}


def plan_receivers(plan: Plan) -> None:
    """Plans to create, change and delete receivers."""
    goal, live = plan.goal, plan.live
    found = existing(goal, live)
    for key in goal.receivers:
        _plan_one(plan, key, found.get(key))
    for key, old in live.receivers.items():
        if old in found.values():
            continue
        if live.owns_receiver(key):
            plan.changes.append(Change("remove", "receiver", key, []))
            plan.writes.append(Write("delete", "receiver", old["id"]))
        else:
            plan.notes.append(f"Receiver '{old['name']}' stays, since no file has had it.")


def _plan_one(plan: Plan, key: str, old: Json | None) -> None:
    file, wanted, place = plan.goal.file, plan.goal.receivers[key], ("receivers", key)
    if old and old["type"] != wanted["type"]:
        message = f"A {old['type']} receiver cannot change its type. Give it another key."
        raise file.error((*place, "type"), message)
    before = {"action": old["action"], "params": without_none(old["params"])} if old else {}
    after = {"action": wanted["action"], "params": without_none(wanted["params"])}
    readings = wanted["params"], as_released(file.content["receivers"][key].get("params") or {})
    is_same = old and any(wording.same(_as_text(old["params"]), _as_text(v)) for v in readings)
    if old and is_same and old["action"] == wanted["action"]:
        return
    # The parameters of an operation may be a password.
    hidden = ("params",) if plan.discreet else ("params", "params")
    lines = wording.differences(before, after, lambda at: at[: len(hidden)] == hidden)
    if old:
        plan.changes.append(Change("change", "receiver", key, lines))
        plan.writes.append(Write("update", "receiver", old["id"], after, place))
        return
    fields = wanted | after | {"name": names.stem(file.name, key)}
    if wanted["type"] == "webhook":
        fields["cluster_id"] = plan.cluster
    plan.changes.append(Change("create", "receiver", key, [f"name: {fields['name']}", *lines]))
    plan.writes.append(Write("create", "receiver", "", fields, place))


def _as_text(params: Json) -> Json:
    """Gives parameters as the command line would. The service takes "2" for 2."""
    given = without_none(params).items()
    return {k: str(v).lower() if isinstance(v, int | float) else v for k, v in given}
