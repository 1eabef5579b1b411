"""Plans which policies are attached, swapped, switched, detached and deleted."""

from collections.abc import Callable

from senlin_lite.client.apply.goal import Goal, Wanted
from senlin_lite.client.apply.live import Attached, Live, Stored
from senlin_lite.client.apply.planning import specs, state
from senlin_lite.client.apply.planning.steps import Id, Plan, Write
from senlin_lite.client.apply.result import Change

Pairs = dict[str, str]  # from the key of a policy in the file to the key of an attached one


def pair_up(goal: Goal, live: Live) -> Pairs:
    """Finds the attached policy that each of the file's policies is, or takes the place of."""
    tests: list[Callable[[Wanted, bool, Attached], bool]] = [
        lambda wanted, same_key, old: same_key and wanted.is_met_by(old.policy),
        lambda wanted, same_key, old: wanted.is_met_by(old.policy),
        lambda wanted, same_key, old: same_key,
        lambda wanted, same_key, old: old.owned or wanted.has("exclusive"),
    ]
    pairs: Pairs = {}
    for test in tests:
        for wanted in goal.policies:
            for key, old in live.attached.items():
                is_free = wanted.key not in pairs and key not in pairs.values()
                is_alike = is_free and old.policy.base_type == wanted.base_type
                if is_alike and test(wanted, specs.is_same_key(wanted.key, key), old):
                    pairs[wanted.key] = key
    return pairs


def adopted(goal: Goal, live: Live, pairs: Pairs) -> dict[str, str]:
    """Gives the keys of the file's policies that were made by hand, by their ids."""
    found = [
        (each, live.attached[pairs[each.key]].policy) for each in goal.policies if each.key in pairs
    ]
    return {old.id: wanted.key for wanted, old in found if not old.mark and wanted.is_met_by(old)}


def size_is_a_policys(goal: Goal, live: Live, pairs: Pairs) -> bool:
    """Tells whether a policy decides on the cluster's size once the file is applied."""
    others = [old for key, old in live.attached.items() if key not in pairs.values()]
    return any(each.enabled and each.has("sets_size") for each in goal.policies) or any(
        old.enabled and old.policy.has("sets_size") and not old.owned for old in others
    )


def plan_policies(plan: Plan, pairs: Pairs) -> None:
    """Plans all changes of policies, in an order that leaves no node without those it needs.

    Those that act by themselves are the first to go and the last to come. The stateful policy
    comes before all others that are enabled.
    """
    attached = plan.live.attached
    if unfinished := plan.live.conditions.get("POLICY_UNFINISHED"):
        plan.faults.append(unfinished)
    unlisted = {key: old for key, old in attached.items() if key not in pairs.values()}
    for key, old in unlisted.items():
        if not old.owned:
            plan.notes.append(f"Policy '{key}' stays attached, since no file has had it.")
        elif old.policy.has("acts_by_itself"):
            _detach(plan, key, old.policy)
    for wanted in sorted(plan.goal.policies, key=_turn):
        if wanted.key in pairs:
            _update(plan, wanted, attached[pairs[wanted.key]])
        else:
            _attach(plan, wanted)
    for key, old in unlisted.items():
        if old.owned and not old.policy.has("acts_by_itself"):
            _detach(plan, key, old.policy)


def _turn(wanted: Wanted) -> tuple[int, bool]:
    return wanted.has("acts_by_itself") * (1 if wanted.enabled else -1), not wanted.state_terms


def _attach(plan: Plan, wanted: Wanted) -> None:
    lines = [f"type: {wanted.type}", *([] if wanted.enabled else ["enabled: false"])]
    lines += state.changes(None, wanted.state_terms)
    plan.changes.append(Change("create", "policy", wanted.key, lines))
    policy_id = specs.obtain(plan, wanted)
    plan.act("policy_attach", wanted.place, policy_id=policy_id, enabled=wanted.enabled)


def _update(plan: Plan, wanted: Wanted, attached: Attached) -> None:
    """Plans what makes an attached policy as wanted."""
    old, place, lines = attached.policy, wanted.place, []
    policy_id: Id = old.id
    is_renamed = old.mark and not specs.is_same_key(old.mark.key, wanted.key)
    if old.mark and is_renamed:
        lines.append(f"key: {old.mark.key} -> {wanted.key}")
    # A swap keeps the switch as it is, and a policy that is to be off must never be on.
    if attached.enabled and not wanted.enabled:
        lines.append("enabled: true -> false")
        plan.act("policy_update", place, policy_id=old.id, enabled=False)
    if not wanted.is_met_by(old):
        policy_id = specs.obtain(plan, wanted)
        lines += specs.details(plan, old, wanted) or ["it is made anew"]
        lines += state.changes(old.state_terms, wanted.state_terms)
        if wanted.has("owns_resources"):  # only then can the swap itself be refused
            plan.rehearse("policy_replace", place, policy_id=old.id, new_spec=wanted.spec)
        plan.act("policy_replace", place, policy_id=old.id, new_policy_id=policy_id)
        _let_go(plan, old)
    elif is_renamed:
        specs.rename(plan, old, wanted.key)
    if wanted.enabled and not attached.enabled:
        lines.append("enabled: false -> true")
        plan.act("policy_update", place, policy_id=policy_id, enabled=True)
    if lines:
        plan.changes.append(Change("change", "policy", wanted.key, lines))


def _detach(plan: Plan, key: str, old: Stored) -> None:
    lines = ["what it has made in the cloud is deleted"] if old.has("owns_resources") else []
    lines += state.changes(old.state_terms, None)
    plan.changes.append(Change("remove", "policy", key, lines))
    plan.act("policy_detach", ("policies",), policy_id=old.id)
    _let_go(plan, old)


def _let_go(plan: Plan, old: Stored) -> None:
    """Deletes a policy that has left the cluster, if apply made it and no other cluster has it."""
    if not old.mark:
        plan.notes.append(
            f"Policy '{old.name}' is detached but not deleted, since apply did not make it."
            + (" Its secrets are not passed on." if old.details["write_only"] else "")
        )
    elif old.details["used_by"] == [plan.cluster]:
        plan.writes.append(Write("delete", "policy", old.id))
