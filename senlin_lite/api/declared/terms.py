"""Checks the ``rollout`` of a cluster file, whether or not a rollout is to start."""

from senlin_lite.api.context import Request
from senlin_lite.api.declared.specs import SWITCH
from senlin_lite.api.views.cluster_details import public, unusual
from senlin_lite.model import errors
from senlin_lite.model.records import Action, Json
from senlin_lite.model.rollout import Terms
from senlin_lite.model.spec import Secrecy
from senlin_lite.policies import rollout_checks

KEEP = "keep_secrets"
ANY_URL = "https://kept.invalid"  # stands for one that a check has left out


def read(
    request: Request, given: Json, size: int, under_way: Action | None, stateful_size: int | None
) -> Json:
    """Gives the terms as a rollout takes them. ``size`` is 0 unless one is to start.

    ``stateful_size`` is how many nodes the cluster is to have, if it is to be stateful.
    """
    given = given | {
        key: int(given[key])
        for key in ("max_surge", "max_unavailable")
        if str(given.get(key)).isdecimal()
    }
    terms = Terms.from_inputs(given)
    if stateful_size is not None:
        is_count = isinstance(terms.max_unavailable, int)  # which is wrong at any size, or right
        terms = terms.one_at_a_time(given, stateful_size or int(is_count))
    terms.check(size)
    listed, keeps = [], []
    for at, check in enumerate(given.get("checks", ())):
        with errors.within("checks", at):
            keeps.append(SWITCH.resolve(check.get(KEEP), KEEP))
        stand_in = {"url": ANY_URL} if keeps[-1] and check.get("source") == "prometheus" else {}
        listed.append(stand_in | {key: value for key, value in check.items() if key != KEEP})
    checks = rollout_checks.resolve(listed, terms.check_interval, request.conf)
    whole = rollout_checks.shown(checks, Secrecy.NOBODY)
    sent = [
        kept if keep else each
        for each, kept, keep in zip(whole, public(checks), keeps, strict=True)
    ]
    return {
        "terms": unusual(given | {"checks": sent}),
        "public": unusual(given | {"checks": public(checks)}),
        "changes_checks": bool(under_way and _differ(under_way, sent, terms.check_interval)),
    }


def _differ(rollout: Action, checks: list[Json], interval: int) -> bool:
    theirs = rollout.state.checks or []
    if len(theirs) != len(checks):
        return True
    forms = zip(rollout_checks.shown(theirs, Secrecy.NOBODY), public(theirs), strict=True)
    if any(check not in either for check, either in zip(checks, forms, strict=True)):
        return True
    return bool(checks) and rollout.inputs.get("check_interval") != interval
