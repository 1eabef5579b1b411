"""Requests that only check. Each does what the real ones would, and is then rolled back."""

from senlin_lite.engine import config_review, policy_checks
from senlin_lite.engine.actions import bindings, stateful
from senlin_lite.engine.requests import clusters, request
from senlin_lite.engine.txn import Rehearsed, Txn
from senlin_lite.model.errors import BadRequest, about
from senlin_lite.model.records import Binding, Caller, Cluster, Json, Policy, Profile
from senlin_lite.model.stateful import StateTerms


@request("cluster.rehearse_creation")
def creation(tx: Txn, caller: Caller, *, fields: Json, unique: bool) -> list[str]:
    """Gives the warnings that a cluster's creation would give. It is refused if that would be."""
    raise Rehearsed(clusters.admit(tx, caller, fields, unique=unique))


@request("cluster.rehearse_file")
def cluster_file(
    tx: Txn, caller: Caller, *, fields: Json, old_config: Json | None, profile: Json, policies: Json
) -> list[str]:
    """Checks that a cluster, its profile and its policies go together, and gives any warnings.

    With ``old_config`` the cluster exists, so the one that stands for it here needs no quota.
    """
    trial = tx.db.add(Profile(**profile, name="rehearsal", **caller.ownership))
    fields = fields | {"profile_id": trial.id, "timeout": tx.conf.default_action_timeout}
    config = fields["config"]
    if old_config is None:
        warnings = clusters.admit(tx, caller, fields, unique=False)
    else:
        tx.add_cluster(Cluster(**fields, **caller.ownership, init_at=tx.now))
        kept = {key: value for key, value in old_config.items() if key in config}
        warnings = config_review.of_config(tx, caller, kept, config)
    config_review.refuse_slips(tx, old_config or {}, config)
    for key, each in policies.items():
        policy = tx.db.add(Policy(**each, name=key, **caller.ownership))
        try:
            plugin = bindings.check_fits(tx, policy)
        except BadRequest as refusal:
            refusal.field = ("policies", key)
            raise
        if old_config is None and (terms := plugin.state_terms()):
            with about("policies", key, "properties"):
                stateful.to_inherit(tx, terms, None, trial.id)
        tx.db.add(Binding(cluster_id=tx.cluster.id, policy_id=policy.id, priority=plugin.priority))
        tx.reload_policies()
    raise Rehearsed(warnings)


@request("cluster.rehearse_state")
def state(
    tx: Txn, caller: Caller, *, cluster_id: str, profile: Json | None, policies: Json
) -> list[str]:
    """Checks that a cluster's nodes could keep their state while a file is applied to it.

    ``policies`` has the terms of the file's stateful policy by its key, if it has one. That is
    attached first, under the cluster's present profile. ``profile`` is None if that stays.
    """
    cluster, earlier = tx.lock_cluster(cluster_id), policy_checks.state_terms(tx)
    trial = tx.db.add(Profile(**profile, name="rehearsal", **caller.ownership)) if profile else None
    for key, each in policies.items():
        with about("policies", key):
            if not earlier:
                _check_present_profile(tx)
            with about("properties"):
                for profile_id in cluster.profile_id, *([trial.id] if trial else ()):
                    stateful.to_inherit(tx, StateTerms(**each), earlier, profile_id)
    try:
        if trial:
            stateful.check_profile(tx, trial.id)
    except BadRequest as refusal:
        refusal.field = ("profile",)
        raise
    raise Rehearsed([])


def _check_present_profile(tx: Txn) -> None:
    try:
        stateful.check_profile(tx, tx.cluster.profile_id)
    except BadRequest as refusal:
        why = "That is about the present profile, which must change before this policy is added."
        refusal.field = ()
        raise BadRequest.like(refusal, f"{refusal} {why}") from None
