"""Load-balancing policies for tests, and their pools as a user of Octavia sees them."""

from tests.support.api import unique
from tests.support.waiting import until

SUBNET = "private-subnet"
PROPERTIES = {"pool": {"subnet": SUBNET}, "vip": {"subnet": SUBNET}}


def lb_policy(api, **properties):
    return api.policy("loadbalance", "1.3", **PROPERTIES | properties)


def bound_ids(api, cluster, policy):
    data = api.get(f"clusters/{cluster}/policies/{policy}")["data"]
    return data["LoadBalancingPolicy"]["data"]


def weights(sdk, pool):
    """By member id."""
    return {member.id: member.weight for member in sdk.load_balancer.members(pool)}


def member_ids(api, cluster):
    """By node id, oldest first."""
    nodes = {node["id"]: node for node in api.nodes(cluster)}
    return {each: nodes[each]["data"].get("lb_member") for each in api.node_ids(cluster)}


def assert_in_step(api, sdk, cluster, pool, others=()):
    """The pool has a serving member at each node's address, and besides them only ``others``."""
    expected = {
        node["data"]["lb_member"]: (
            sdk.compute.get_server(node["physical_id"]).addresses["private"][0]["addr"],
            1,
            "ACTIVE",
        )
        for node in api.nodes(cluster)
    }
    members = {member.id: member for member in sdk.load_balancer.members(pool)}
    for each in others:
        del members[each]
    assert {k: (m.address, m.weight, m.provisioning_status) for k, m in members.items()} == expected


def own_balancer(sdk, algorithm="ROUND_ROBIN", **fields):
    """A balancer that the user made, and the id of its pool."""
    pool = {"name": "pool", "protocol": "TCP", "lb_algorithm": algorithm}
    balancer = sdk.load_balancer.create_load_balancer(
        name=unique("own"),
        vip_subnet_id=sdk.network.find_subnet(SUBNET, ignore_missing=False).id,
        listeners=[{"protocol": "TCP", "protocol_port": 80, "default_pool": pool}],
        **fields,
    )
    await_rest(sdk, balancer.id)
    return balancer, balancer.pools[0]["id"]


def await_rest(sdk, balancer):
    until(
        lambda: sdk.load_balancer.get_load_balancer(balancer).provisioning_status == "ACTIVE", 120
    )
