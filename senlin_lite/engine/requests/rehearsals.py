"""Requests that only check. Each does what the real ones would, and is then rolled back."""

from senlin_lite.engine import config_review
from senlin_lite.engine.actions import bindings
from senlin_lite.engine.requests import clusters, request
from senlin_lite.engine.txn import Rehearsed, Txn
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Binding, Caller, Cluster, Json, Policy, Profile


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
        tx.db.add(Binding(cluster_id=tx.cluster.id, policy_id=policy.id, priority=plugin.priority))
        tx.reload_policies()
    raise Rehearsed(warnings)
