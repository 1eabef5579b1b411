"""Checks a cluster file by the rules of the requests that an apply would send."""

from senlin_lite.api import validation, versions
from senlin_lite.api.context import Request
from senlin_lite.api.declared import terms
from senlin_lite.api.declared.specs import Declared, forms_of
from senlin_lite.api.handlers.clusters import check_first_sizes
from senlin_lite.api.receivers import triggers
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import cluster_files as schemas
from senlin_lite.api.schemas.common import NAME
from senlin_lite.db import clusters, lookup
from senlin_lite.engine.requests import rehearsals
from senlin_lite.model import errors
from senlin_lite.model.errors import BadRequest, Forbidden
from senlin_lite.model.receiver import WEBHOOK
from senlin_lite.model.records import NO_LIMIT, Action, Cluster, Json, Policy, Profile
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.stateful import check_enabled
from senlin_lite.plugin.forms import Form
from senlin_lite.plugin.types import PolicyType, ProfileType


@route(
    "POST",
    "/v1/clusters/validate",
    rule="clusters:validate",
    since=versions.READINESS,
    body=schemas.VALIDATE,
    reply=schemas.VALIDATED,
)
def validate(request: Request) -> Json:
    """Check a cluster file, and store nothing.

    The reply says which stored specs mean the same as the file's, which a client cannot know of
    one with secrets.
    """
    given = request.body["cluster"]
    cluster = request.refer(Cluster, given["id"], "id") if "id" in given else None
    if not request.sees_secrets_of(cluster.project if cluster else request.caller.project):
        raise Forbidden("Only a member of a cluster's project may check a file against it.")
    with errors.within("file"):
        file = validation.validate(schemas.FILE, given["file"], request.version)
        return {"cluster": _read(request, file, cluster, given["known"])}


def _read(request: Request, file: Json, cluster: Cluster | None, known: list[str]) -> Json:
    settings = {key: file[key] for key in schemas.SETTINGS if key in file}
    fields = {"min_size": 0, "max_size": NO_LIMIT, "config": file.get("config", {})} | settings
    check_first_sizes(request, fields)
    for part, most in ("policies", schemas.MAX_POLICIES), ("receivers", schemas.MAX_RECEIVERS):
        _check_keys(request, part, file[part], most)
    rollout = request.db.get(Action, cluster.rollout_id) if cluster and cluster.rollout_id else None
    attached = [p for _, p in clusters.policies_of(request.db, cluster.id)] if cluster else []
    policies = _policies(
        request, file, attached, known, Bounds(fields["min_size"], fields["max_size"])
    )
    all_policies = [*(p.form for p in policies.values()), *forms_of(request, attached).values()]
    # An id holds only in its own region.
    pins = not any(getattr(each.plugin, "spans_regions", False) for each in all_policies)
    with errors.about("profile"):
        profile = _profile(request, file["profile"], cluster, rollout, known, pins=pins)
    shown, plugin = profile.shown, profile.form.plugin
    assert isinstance(plugin, ProfileType)
    keeps_profile = (
        not cluster or cluster.profile_id in shown["same_as"] + shown["same_as_released"]
    )
    state_terms = _state_terms(policies)
    # An apply detaches no stateful policy from a cluster that has nodes.
    is_stateful = bool(state_terms) or bool(
        cluster and cluster.desired_capacity and any(_keeps_state(each) for each in all_policies)
    )
    with errors.about("rollout"):
        size = cluster.desired_capacity if cluster and not keeps_profile else 0
        stateful_size = (size or fields["desired_capacity"]) if is_stateful else None
        pace = terms.read(request, file["rollout"], size, rollout, stateful_size)
    warnings: list[str] = []
    receivers = {k: _receiver(request, k, each, warnings) for k, each in file["receivers"].items()}
    if not cluster:
        request.delegate()
    warnings += request.engine(
        rehearsals.cluster_file(
            fields=fields | {"name": file["name"]},
            old_config=cluster.config if cluster else None,
            profile=_record(profile),
            policies={key: _record(each) for key, each in policies.items()},
        )
    )
    if cluster and is_stateful:
        new = None if keeps_profile else _record(profile)
        request.engine(rehearsals.state(cluster_id=cluster.id, profile=new, policies=state_terms))
    return {
        "settings": settings,
        "profile": shown,
        "policies": {key: each.shown for key, each in policies.items()},
        "receivers": receivers,
        "rollout": pace,
        "built_in": [key for key, each in plugin.settings.items() if each.at_creation],
        "warnings": warnings,
    }


def _keeps_state(form: Form) -> bool:
    return isinstance(form.plugin, PolicyType) and bool(form.plugin.state_terms())


def _state_terms(policies: dict[str, Declared]) -> Json:
    """Gives the terms of the file's stateful policy by its key, if it has one."""
    found = {key: each.shown for key, each in policies.items() if _keeps_state(each.form)}
    for key, shown in found.items():
        with errors.about("policies", key):
            check_enabled(shown["enabled"])
    return {key: shown["details"]["state_terms"] for key, shown in found.items()}


def _check_keys(request: Request, part: str, entries: Json, most: int) -> None:
    """Refuses too many policies or receivers, and a key that cannot become part of a name."""
    if len(entries) > most:
        raise BadRequest(f"A file has at most {most} {part}, not {len(entries)}.", field=part)
    for key, entry in entries.items():
        with errors.about(part, key):
            validation.validate(NAME, key, request.version, "key")
            if not isinstance(entry, dict):
                raise BadRequest(f"'{part}.{key}' must be a map.")


def _profile(
    request: Request,
    entry: Json,
    cluster: Cluster | None,
    rollout: Action | None,
    known: list[str],
    *,
    pins: bool,
) -> Declared:
    if "enabled" in entry:
        raise BadRequest.at("enabled", "is for policies.", errors.Condition.UNKNOWN_FIELD)
    ids = [rollout.state.progress["profile_id"]] if rollout and rollout.state.rollout else []
    own = (
        [request.db.require(Profile, each) for each in [*ids, cluster.profile_id]]
        if cluster
        else []
    )
    others = [*lookup.find_by_id(request.db, Profile, known, request.caller).values()]
    profile = Declared(
        request.catalog.profiles, entry, forms_of(request, own), forms_of(request, others)
    )
    if own and profile.form.type != own[0].type:
        raise BadRequest(
            f"The cluster is of type {own[0].type}, which cannot change. For {profile.form.type}, "
            "give the file another 'name'.",
            errors.Condition.TYPE_MISMATCH,
            field="type",
        )
    if pins:
        with errors.about("properties"):
            profile.pin(request, cluster)
    _verify(request, profile)
    return profile


def _policies(
    request: Request, file: Json, attached: list[Policy], known: list[str], bounds: Bounds
) -> dict[str, Declared]:
    others = [*lookup.find_by_id(request.db, Policy, known, request.caller).values()]
    forms, found = (forms_of(request, attached), forms_of(request, others)), {}
    for key, entry in file["policies"].items():
        with errors.about("policies", key):
            found[key] = policy = Declared(request.catalog.policies, entry, *forms)
            assert isinstance(policy.form.plugin, PolicyType)
            with errors.within("properties"):
                policy.form.plugin.check_bounds(bounds)
            if request.conf.api.auth_strategy == "keystone":
                _verify(request, policy)
    return found


def _verify(request: Request, declared: Declared) -> None:
    """Asks the cloud about a spec that would be stored. One in use may hold what it names."""
    shown = declared.shown
    if declared.whole and not (shown["same_as"] or shown["same_as_released"]):
        request.release_db()
        with errors.about("properties"):
            declared.form.plugin.verify(request.cloud)


def _receiver(request: Request, key: str, entry: Json, warnings: list[str]) -> Json:
    with errors.about("receivers", key):
        receiver: Json = validation.validate(schemas.RECEIVER, entry, request.version)
        action = receiver.setdefault("action", None)
        if receiver["type"] == WEBHOOK and not action:
            raise BadRequest("'action' is required for a webhook.")
        if receiver["type"] != WEBHOOK and action:
            raise BadRequest(
                "A message receiver has no 'action': each message names one.",
                errors.Condition.INVALID_VALUE,
                field="action",
            )
        triggers.check_values(action, receiver["params"])
        for name in triggers.ignored_params(action, receiver["params"]):
            warnings.append(f"Receiver '{key}' does nothing with the parameter {name!r:.80}.")
    return receiver


def _record(declared: Declared) -> Json:
    return {"type": declared.form.type, "spec": {"properties": declared.form.plugin.properties}}
