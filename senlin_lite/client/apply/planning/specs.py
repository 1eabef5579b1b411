"""Plans what profiles and policies have in common: making, naming and deleting them."""

import secrets

from senlin_lite.client.api import Kind
from senlin_lite.client.apply import names, wording
from senlin_lite.client.apply.goal import Wanted
from senlin_lite.client.apply.live import Stored
from senlin_lite.client.apply.planning.steps import Id, IdOf, Plan, Write
from senlin_lite.client.apply.result import Change
from senlin_lite.client.specs.document import Place


def obtain(plan: Plan, wanted: Wanted) -> Id:
    """Gives the id of a stored spec that is as wanted: one that an apply has made, or a new one."""
    for each in plan.live.made:
        if each.mark and is_same_key(each.mark.key, wanted.key) and wanted.is_met_by(each):
            return each.id
    kind: Kind = "policy" if wanted.key else "profile"
    if not wanted.whole:
        raise plan.goal.file.error(
            (*wanted.place, "keep_secrets"),
            f"This {kind} must be made anew, and the service has no secrets for it that it could "
            "give back. Put in those that it needs, and remove 'keep_secrets'.",
        )
    name = names.tagged(plan.live.name, names.Mark(wanted.key, secrets.token_hex(3)))
    write = Write("create", kind, "", {"name": name, "spec": wanted.spec}, wanted.place)
    # As early as can be, since a quota may refuse it, and then the cluster is still untouched.
    plan.writes.insert(0 if plan.live.cluster else len(plan.writes), write)
    return IdOf(name)


def is_same_key(one: str, other: str) -> bool:
    """Compares two keys, of which one may have been shortened to fit into a name."""
    return names.stem("", one) == names.stem("", other)


def details(plan: Plan, old: Stored, new: Wanted) -> list[str]:
    """Words what a spec changes."""
    private = [tuple(map(str, place)) for each in (old, new) for place in each.details["private"]]

    def is_secret(place: Place) -> bool:
        within = any(place[: len(each)] == each[: len(place)] for each in private)
        return within or (plan.discreet and len(place) > 1)

    lines = wording.differences(old.details["resolved"], new.details["resolved"], is_secret)
    if old.type != new.type:
        lines.insert(0, f"type: {old.type} -> {new.type}")
    if lines or old.details["write_only"] or new.details["write_only"]:
        return lines or ["its secrets: as in the file (not shown)"]
    return []


def rename(plan: Plan, stored: Stored, key: str) -> None:
    """Gives a spec that an apply has made the name for this key, with no hash in it."""
    assert stored.mark
    digits = stored.id[:6] if stored.mark.released else stored.mark.digits
    name = names.tagged(plan.live.name, stored.mark._replace(key=key, digits=digits))
    if name != stored.name:
        plan.writes.append(Write("update", stored.kind, stored.id, {"name": name}))


def rename_hashed(plan: Plan) -> None:
    """Renames the specs whose names have a hash of their secrets, unless a policy names them."""
    for each in plan.live.made:
        is_named = plan.live.all_policies.intersection(each.details["used_by"])
        if each.mark and (each.details["private"] or each.details["write_only"]) and not is_named:
            rename(plan, each, each.mark.key)


def remove_spare(plan: Plan) -> None:
    """Plans to delete the specs that applies have made, and that nothing needs or asks for."""

    taken = [value for write in plan.writes for value in write.fields.values()]
    for each in plan.live.made:
        is_awaited = each.kind == "profile" and plan.goal.profile.is_met_by(each)
        if not (each.details["used_by"] or each.id in taken or is_awaited):
            plan.changes.append(Change("remove", each.kind, each.name, ["nothing needs it"]))
            plan.writes[:] = [write for write in plan.writes if write.target != each.id]
            plan.writes.insert(0, Write("delete", each.kind, each.id))
