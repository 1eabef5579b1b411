"""Plans what profiles and policies have in common: making one, and wording how it differs."""

from collections.abc import Iterable

from senlin_lite.client.apply import comparing, secrecy
from senlin_lite.client.apply.live import SpecKind, Stored
from senlin_lite.client.apply.planning.steps import Id, IdOf, Plan, Write
from senlin_lite.client.apply.validation import Wanted


def obtain(plan: Plan, kind: SpecKind, wanted: Wanted, made: Iterable[Stored]) -> Id:
    """Gives the id of a stored spec that is as wanted: one that an apply has made, or a new one."""
    for each in made:
        if wanted.is_met_by(each) and (kind == "profile" or each.name == wanted.name):
            return each.id
    # These go first, since the cloud may refuse one, and then the cluster is still untouched.
    fields = {"name": wanted.name, "spec": wanted.spec}
    plan.write_early(Write("create", kind, fields=fields, origin=wanted.entry.source))
    return IdOf(kind, wanted.name)


def details(old: Stored | None, new: Wanted) -> list[str]:
    """Words what a spec changes or, if there is no old one, its type."""
    if not old:
        return [f"type: {new.normal['type']}"]
    before, after = old.normal["properties"], new.visible["properties"]
    lines = comparing.differences(before, after, secrecy.mask_for(before, after))
    if old.normal["type"] != new.normal["type"]:
        lines.insert(0, f"type: {old.normal['type']} -> {new.normal['type']}")
    return lines or ["its secrets: as in the file (not shown)"]
