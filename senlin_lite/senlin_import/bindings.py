"""A binding, with what its policy needs to go on where Senlin's stopped."""

import uuid
from collections.abc import Callable

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.errors import translated
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Binding, Cluster, Json, Policy, Profile, Record
from senlin_lite.plugin.installed import base_name
from senlin_lite.plugin.types import Catalog
from senlin_lite.senlin_import.convert import document


def convert(
    row: Json,
    cluster: Cluster,
    policy: Policy,
    profile: Profile,
    catalog: Catalog,
    as_owner: Callable[[], Cloud],
) -> list[Record]:
    plugin = catalog.policies.of(policy)
    plugin.check_profile(base_name(profile.type), catalog.profiles.of(profile))
    binding = Binding(
        id=row["id"],
        cluster_id=cluster.id,
        policy_id=policy.id,
        priority=plugin.priority,
        enabled=bool(row["enabled"]),
        data=document(row, "data"),
        last_op=row["last_op"],
    )
    match base_name(policy.type):
        case "senlin.policy.affinity":
            _notes(binding, "AffinityPolicy", "servergroup_id")
        case "senlin.policy.loadbalance":
            ids = _notes(binding, "LoadBalancingPolicy", "loadbalancer", "pool")
            ids["loadbalancer"] = _balancer_id(ids["loadbalancer"], as_owner)
        case "senlin.policy.health":
            # Readers see a binding, and a poll URL may hold a secret.
            notes = _notes(binding, "HealthPolicy")
            modes = notes.get("detection_modes", ())
            notes["detection_modes"] = [{"type": mode["type"]} for mode in modes]
            return [binding, Watch(id=binding.id, cluster_id=cluster.id, project=cluster.project)]
    return [binding]


def _notes(binding: Binding, key: str, *needed: str) -> Json:
    notes: Json = binding.data.get(key, {}).get("data") or {}
    if missing := [name for name in needed if not notes.get(name)]:
        raise BadRequest(f"It does not record its {missing[0]}. Attach the policy anew.")
    return notes


def _balancer_id(identity: str, as_owner: Callable[[], Cloud]) -> str:
    """Senlin records a user's own balancer as the spec names it."""
    try:
        return str(uuid.UUID(identity))
    except ValueError:
        with translated():
            octavia = as_owner().sdk().load_balancer
            return str(octavia.find_load_balancer(identity, ignore_missing=False).id)
