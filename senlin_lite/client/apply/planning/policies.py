"""Plans which policies are attached, swapped, switched, detached and deleted."""

from collections.abc import Callable

from senlin_lite.client.apply import names, secrecy
from senlin_lite.client.apply.live import AUTOSCALE, Attached, Live
from senlin_lite.client.apply.planning import specs
from senlin_lite.client.apply.planning.steps import Change, Id, Plan, Write
from senlin_lite.client.apply.validation import Goal, Wanted

# These start work on nodes by themselves, so they are the first to go and the last to come.
SELF_ACTING = (AUTOSCALE, "senlin.policy.capacity", "senlin.policy.health")
# These are for Nova servers. Each owns something in the cloud, so the service cannot swap it.
OWNERS = {"senlin.policy.loadbalance": "load balancer", "senlin.policy.affinity": "server group"}

Pairs = dict[str, str]  # from the key of a policy in the file to the key of an attached one


def pair_up(goal: Goal, live: Live) -> Pairs:
    """Finds the attached policy that each of the file's policies is, or takes the place of."""

    def same_key(wanted: Wanted, key: str) -> bool:
        return names.stem("", wanted.key) == names.stem("", key)

    tests: list[Callable[[Wanted, str, Attached], bool]] = [
        lambda wanted, key, old: same_key(wanted, key) and wanted.is_met_by(old.policy),
        lambda wanted, key, old: wanted.is_met_by(old.policy),
        lambda wanted, key, old: same_key(wanted, key),
        lambda wanted, key, old: bool(old.policy.mark) or _is_exclusive(wanted.base_type),
    ]
    pairs: Pairs = {}
    for test in tests:
        for wanted in goal.policies:
            for key, old in live.attached.items():
                free = wanted.key not in pairs and key not in pairs.values()
                if free and old.policy.base_type == wanted.base_type and test(wanted, key, old):
                    pairs[wanted.key] = key
    return pairs


def is_autoscaled(goal: Goal, live: Live, pairs: Pairs) -> bool:
    """Tells whether the cluster has an enabled autoscale policy once the file is applied."""
    others = [old for key, old in live.attached.items() if key not in pairs.values()]
    return any(each.base_type == AUTOSCALE and each.entry.enabled for each in goal.policies) or any(
        old.policy.base_type == AUTOSCALE and old.enabled and not old.policy.mark for old in others
    )


def plan_policies(plan: Plan, goal: Goal, live: Live, pairs: Pairs) -> None:
    """Plans all changes of policies, in an order that leaves no node without those it needs."""
    _check_together(goal)
    unlisted = {key: old for key, old in live.attached.items() if key not in pairs.values()}
    dropped = {key: old for key, old in unlisted.items() if old.policy.mark}
    staying: set[Id] = {old.policy.id for key, old in unlisted.items() if key not in dropped}
    for key in unlisted:
        if key not in dropped:
            plan.notes.append(f"Policy '{key}' stays attached, since apply did not make it.")

    def order(wanted: Wanted) -> int:
        if wanted.base_type not in SELF_ACTING:
            return 0
        return 1 if wanted.entry.enabled else -1

    for key, old in dropped.items():
        if old.policy.base_type in SELF_ACTING:
            _detach(plan, key, old)
    for wanted in sorted(goal.policies, key=order):
        if wanted.key in pairs:
            staying.add(_update(plan, goal, live, wanted, live.attached[pairs[wanted.key]]))
        else:
            staying.add(_attach(plan, goal, live, wanted))
    for key, old in dropped.items():
        if old.policy.base_type not in SELF_ACTING:
            _detach(plan, key, old)
    _delete_unused(plan, live, staying)


def _is_exclusive(base_type: str) -> bool:
    """Tells whether a cluster is known to take only one policy of this type."""
    return base_type.startswith("senlin.policy.") and base_type != "senlin.policy.scaling"


def _check_together(goal: Goal) -> None:
    """Refuses policies that are valid alone, but that the service would not attach."""
    first: dict[str, str] = {}
    for wanted in goal.policies:
        kind, place = wanted.base_type, ("policies", wanted.key)
        if first.setdefault(kind, wanted.key) != wanted.key and _is_exclusive(kind):
            message = f"A cluster has only one {kind} policy, and '{first[kind]}' is one too."
            raise goal.file.error(place, message)
        if kind in OWNERS and goal.profile.base_type != "os.nova.server":
            message = f"A {kind} policy suits os.nova.server clusters only."
            raise goal.file.error(place, message)


def _obtain(plan: Plan, goal: Goal, live: Live, wanted: Wanted) -> Id:
    if wanted.entry.keep_secrets:
        where = " or ".join(secrecy.write_only_places(wanted.normal["properties"])) or "any"
        raise goal.file.error(
            ("policies", wanted.key, "keep_secrets"),
            f"Policy '{wanted.key}' must be made anew, and the service never gives secrets back. "
            f"Put in those that it has ({where}), and remove 'keep_secrets'.",
        )
    return specs.obtain(plan, "policy", wanted, live.made_policies)


def _attach(plan: Plan, goal: Goal, live: Live, wanted: Wanted) -> Id:
    policy_id, enabled = _obtain(plan, goal, live, wanted), wanted.entry.enabled
    lines = [*specs.details(None, wanted), *([] if enabled else ["enabled: false"])]
    plan.changes.append(Change("create", "policy", wanted.key, lines))
    plan.act("policy_attach", ("policies", wanted.key), policy_id=policy_id, enabled=enabled)
    return policy_id


def _update(plan: Plan, goal: Goal, live: Live, wanted: Wanted, old: Attached) -> Id:
    """Plans what makes an attached policy as wanted, and gives the id that it then has."""
    place, mark, lines = ("policies", wanted.key), old.policy.mark, []
    policy_id: Id = old.policy.id
    # A swap keeps the switch as it is, and a policy that is to be off must never be on.
    if old.enabled and not wanted.entry.enabled:
        lines.append("enabled: true -> false")
        plan.act("policy_update", place, policy_id=policy_id, enabled=False)
    if not wanted.is_met_by(old.policy):
        _check_swappable(plan, goal, wanted, old)
        policy_id = _obtain(plan, goal, live, wanted)
        lines += specs.details(old.policy, wanted)
        plan.act("policy_replace", place, policy_id=old.policy.id, new_policy_id=policy_id)
    elif mark and (name := names.tagged(goal.file.name, wanted.key, mark.revision)) != (
        old.policy.name
    ):
        plan.writes.append(Write("update", "policy", policy_id, {"name": name}, place))
    if mark and names.stem("", mark.key) != names.stem("", wanted.key):
        lines.insert(0, f"key: {mark.key} -> {wanted.key}")
    if wanted.entry.enabled and not old.enabled:
        lines.append("enabled: false -> true")
        plan.act("policy_update", place, policy_id=policy_id, enabled=True)
    if lines:
        plan.changes.append(Change("change", "policy", wanted.key, lines))
    return policy_id


def _check_swappable(plan: Plan, goal: Goal, wanted: Wanted, old: Attached) -> None:
    """Refuses a swap that would leave a gap, and notes what one leaves behind."""
    if owned := OWNERS.get(wanted.base_type):
        how = "apply the file without it" if old.policy.mark else "detach it"
        raise goal.file.error(
            ("policies", wanted.key),
            f"Policy '{wanted.key}' has changed, but cannot be swapped without losing its {owned}. "
            f"If you accept that, first {how}.",
        )
    if not old.policy.mark:
        has_secrets = secrecy.write_only_places(old.policy.normal["properties"])
        plan.notes.append(
            f"Policy '{old.policy.name}' is detached but not deleted, since apply did not make it."
            + (" The new one has only the secrets that the file gives." if has_secrets else "")
        )


def _detach(plan: Plan, key: str, old: Attached) -> None:
    owned = OWNERS.get(old.policy.base_type)
    lines = [f"a {owned} that it has made is deleted"] if owned else []
    plan.changes.append(Change("remove", "policy", key, lines))
    plan.act("policy_detach", ("policies",), policy_id=old.policy.id)


def _delete_unused(plan: Plan, live: Live, staying: set[Id]) -> None:
    """Plans to delete the policies that applies have made, and that no cluster has after this."""
    used = staying.union(*(cluster["policies"] for cluster in live.other_clusters))
    attached = {old.policy.id for old in live.attached.values()}
    for policy in live.made_policies:
        if policy.id not in used:
            plan.writes.append(Write("delete", "policy", policy.id))
            if policy.id not in attached:  # the others are part of a change that is shown
                plan.changes.append(Change("remove", "policy", policy.name, ["nothing needs it"]))
