"""Finds, builds and deletes the load balancer itself: a user's own, or one for a cluster."""

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import Service
from senlin_lite.model.errors import ActionFailed, BadRequest, InvalidSpec
from senlin_lite.model.records import Json
from senlin_lite.plugin.task import PolicyTask
from senlin_lite.policies.loadbalance import properties

BALANCERS = "/lbaas/loadbalancers"


def octavia(cloud: Cloud) -> Service:
    return cloud.api("load_balancer")


def matching(cloud: Cloud, path: str, **filters: object) -> list[Json]:
    """Lists the items of one of Octavia's collections that match the filters.

    The filters are checked here too, since the caller may delete what is found.
    """
    found = octavia(cloud).list(path, path.rpartition("/")[2], filters)
    return [each for each in found if all(each[name] == filters[name] for name in filters)]


def pool_subnet(cloud: Cloud, name: str) -> Json:
    return named(cloud.api("network"), "/subnets", name, "pool.subnet")


def existing(cloud: Cloud, spec: Json) -> Json:
    """Finds the load balancer that the spec names, and checks that it has the spec's pool."""
    balancer = named(octavia(cloud), BALANCERS, spec["loadbalancer"], "loadbalancer")
    if spec["pool"]["id"] not in pool_ids(balancer):
        raise InvalidSpec.at(
            "pool.id",
            f"must be a pool of load balancer {balancer['id']}, which has "
            f"{', '.join(pool_ids(balancer)) or 'none'}.",
        )
    return balancer


def pool_ids(balancer: Json | None) -> list[str]:
    return [pool["id"] for pool in balancer["pools"]] if balancer else []


def show(cloud: Cloud, ids: Json) -> Json | None:
    """Gives the load balancer that a binding records, or None if it is gone."""
    return octavia(cloud).get(f"{BALANCERS}/{ids['loadbalancer']}", "loadbalancer")


def monitor_of(cloud: Cloud, pool_id: str, *, even_off: bool = False) -> Json | None:
    """Gives the pool's monitor, if it has one. By default it must be switched on."""
    pool = octavia(cloud).call("GET", f"/lbaas/pools/{pool_id}")["pool"]
    if not (monitor_id := pool.get("healthmonitor_id")):
        return None
    monitor = octavia(cloud).get(f"/lbaas/healthmonitors/{monitor_id}", "healthmonitor")
    return monitor if monitor and (even_off or monitor["admin_state_up"]) else None


def placement(cloud: Cloud, spec: Json) -> Json:
    """Gives a new load balancer's address, subnet, network, zone and flavor, for its request.

    Names of subnets, networks and flavors are resolved to ids. What the spec omits is left out.
    """
    neutron, vip = cloud.api("network"), spec["vip"]
    fields = {"vip_address": vip["address"], "availability_zone": spec["availability_zone"]}
    for kind in "subnet", "network":
        if vip[kind]:
            fields[f"vip_{kind}_id"] = named(neutron, f"/{kind}s", vip[kind], f"vip.{kind}")["id"]
    if flavor := spec["flavor_id"]:
        fields["flavor_id"] = named(octavia(cloud), "/lbaas/flavors", flavor, "flavor_id")["id"]
    return {name: value for name, value in fields.items() if value}


def built(task: PolicyTask) -> list[str]:
    """Gives the ids of the load balancers that were built for this binding.

    They are found by name, so one counts even if the reply to its request was lost.
    """
    found = matching(task.cloud, BALANCERS, name=_name(task), project_id=task.cluster.project)
    return [each["id"] for each in found]


def build(task: PolicyTask, spec: Json) -> str:
    """Asks Octavia for a new load balancer, and gives its id.

    The same request makes the listener, the pool and any monitor, so none exists without the rest.
    """
    name = {"name": _name(task)}
    pool = properties.pool(spec) | name
    if monitor := properties.monitor(spec):
        pool["healthmonitor"] = monitor | name
    request = placement(task.cloud, spec) | {
        "name": _name(task),
        "description": f"For cluster {task.cluster.name}"[:255],
        "admin_state_up": spec["vip"]["admin_state_up"],
        "listeners": [properties.listener(spec) | name | {"default_pool": pool}],
    }
    task.check_lease()
    reply = octavia(task.cloud).call("POST", BALANCERS, {"loadbalancer": request})
    return str(reply["loadbalancer"]["id"])


def parts(task: PolicyTask, balancer: Json) -> Json:
    """Gives the ids of the pool, listener and monitor that were built with the load balancer."""
    # An operator can make Octavia ignore filters, and another cluster's pool must not be taken.
    query = {"loadbalancer_id": balancer["id"], "name": _name(task)}
    for pool in octavia(task.cloud).list("/lbaas/pools", "pools", query):
        if pool["id"] not in pool_ids(balancer) or pool["name"] != _name(task):
            continue
        if pool["provisioning_status"] == "ERROR":
            raise ActionFailed(f"Octavia has put pool {pool['id']} in ERROR.")
        ids = {"pool": pool["id"], "healthmonitor": pool.get("healthmonitor_id")}
        ids["listener"] = next((each["id"] for each in pool["listeners"]), None)
        return {name: value for name, value in ids.items() if value}
    raise ActionFailed(f"Load balancer {balancer['id']} has lost its pool.")


def demolish(task: PolicyTask, balancer: Json | None) -> bool:
    """Deletes a load balancer with all that is in it, and says whether there was one to delete.

    It raises ``ActionFailed`` if the load balancer has survived our earlier request.
    """
    if not balancer:
        return False
    if task.memo.get("demolished") == balancer["id"]:
        raise ActionFailed(f"Octavia failed to delete load balancer {balancer['id']}.")
    octavia(task.cloud).delete(f"{BALANCERS}/{balancer['id']}?cascade=true")
    task.memo["demolished"] = balancer["id"]
    return True


def require_active(balancer_id: str, balancer: Json | None) -> Json:
    """Gives the load balancer back, or raises ``ActionFailed`` if it is gone or not ACTIVE."""
    if not balancer:
        raise ActionFailed(
            f"Load balancer {balancer_id} is gone. Detach the policy and attach it again."
        )
    if balancer["provisioning_status"] != "ACTIVE":
        raise ActionFailed(f"Load balancer {balancer_id} is in {balancer['provisioning_status']}.")
    return balancer


def named(service: Service, collection: str, name: str, path: str) -> Json:
    """Finds an item by name or id, or raises ``InvalidSpec`` about the property at ``path``."""
    try:
        return service.find(collection.rpartition("/")[2][:-1], collection, name)
    except BadRequest as error:
        raise InvalidSpec(f"'{path}': {error}", error.condition, field=path) from error


def _name(task: PolicyTask) -> str:
    return f"senlin-{task.cluster.id}-{task.binding.policy_id}"
