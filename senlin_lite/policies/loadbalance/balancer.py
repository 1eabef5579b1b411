"""The load balancer itself: one that exists, or one that is built for a cluster."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.errors import ActionFailed, InvalidSpec
from senlin_lite.model.records import Json
from senlin_lite.plugin.task import PolicyTask
from senlin_lite.policies.loadbalance import properties
from senlin_lite.policies.loadbalance.turns import octavia

if TYPE_CHECKING:
    from openstack.load_balancer.v2.load_balancer import LoadBalancer


def find(finder: Callable[[str], Any], path: str, name: str) -> Any:
    """What the property at ``path`` names."""
    from openstack.exceptions import DuplicateResource

    try:
        found = finder(name)
    except DuplicateResource:
        raise InvalidSpec(f"'{path}': several are named {name!r:.80}. Give an id.") from None
    if not found:
        raise InvalidSpec(f"'{path}': {name!r:.80} could not be found.")
    return found


def pool_subnet(cloud: Cloud, name: str) -> Any:
    return find(cloud.sdk().network.find_subnet, "pool.subnet", name)


def existing(cloud: Cloud, spec: Json) -> "LoadBalancer":
    finder = cloud.sdk().load_balancer.find_load_balancer
    balancer: LoadBalancer = find(finder, "loadbalancer", spec["loadbalancer"])
    pools = [pool["id"] for pool in balancer.pools]
    if spec["pool"]["id"] not in pools:
        raise InvalidSpec(
            f"'pool.id' must be a pool of load balancer {balancer.id}, which has "
            f"{', '.join(pools) or 'none'}."
        )
    return balancer


def placement(cloud: Cloud, spec: Json) -> Json:
    """Where and from what a new balancer is built, in ids."""
    sdk, vip = cloud.sdk(), spec["vip"]
    fields = {"vip_address": vip["address"], "availability_zone": spec["availability_zone"]}
    if vip["subnet"]:
        fields["vip_subnet_id"] = find(sdk.network.find_subnet, "vip.subnet", vip["subnet"]).id
    if vip["network"]:
        fields["vip_network_id"] = find(sdk.network.find_network, "vip.network", vip["network"]).id
    if spec["flavor_id"]:
        fields["flavor_id"] = find(sdk.load_balancer.find_flavor, "flavor_id", spec["flavor_id"]).id
    return {name: value for name, value in fields.items() if value}


def built(task: PolicyTask) -> list[str]:
    """The ids of those that were built for this binding, whether or not a reply said so."""
    found = octavia(task).load_balancers(name=_name(task), project_id=task.cluster.project)
    return [each.id for each in sorted(found, key=lambda each: (each.created_at, each.id))]


def build(task: PolicyTask, spec: Json) -> str:
    """One request makes balancer, listener, pool and monitor, so none exists without the rest."""
    request = placement(task.cloud, spec) | {
        "name": _name(task),
        "description": f"For cluster {task.cluster.name}"[:255],
        "admin_state_up": spec["vip"]["admin_state_up"],
        "listeners": [properties.listener(spec, _name(task))],
    }
    task.check_lease()
    return str(octavia(task).create_load_balancer(**request).id)


def parts(task: PolicyTask, balancer: "LoadBalancer") -> Json:
    """The ids of what was built along with the balancer."""
    for pool in octavia(task).pools(loadbalancer_id=balancer.id, name=_name(task)):
        ids = {"pool": pool.id, "healthmonitor": pool.health_monitor_id}
        ids["listener"] = next((each["id"] for each in pool.listeners), None)
        return {name: value for name, value in ids.items() if value}
    raise ActionFailed(f"Load balancer {balancer.id} has lost its pool.")


def demolish(task: PolicyTask, balancer: "LoadBalancer | None") -> bool:
    if not balancer:
        return False
    if task.memo.get("demolished") == balancer.id:
        raise ActionFailed(f"Octavia failed to delete load balancer {balancer.id}.")
    octavia(task).delete_load_balancer(balancer.id, cascade=True)
    task.memo["demolished"] = balancer.id
    return True


def require_active(balancer_id: str, balancer: "LoadBalancer | None") -> "LoadBalancer":
    if not balancer:
        raise ActionFailed(
            f"Load balancer {balancer_id} is gone. Detach the policy and attach it again."
        )
    if balancer.provisioning_status != "ACTIVE":
        raise ActionFailed(f"Load balancer {balancer_id} is in {balancer.provisioning_status}.")
    return balancer


def _name(task: PolicyTask) -> str:
    return f"senlin-{task.cluster.id}-{task.binding.policy_id}"
