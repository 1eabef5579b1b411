"""The main job from end to end: make a cluster of servers, drain most of it, and delete it."""

from concurrent.futures import ThreadPoolExecutor

from senlin_lite.cloud.rest import MICROVERSIONS, PAGE_SIZES
from tests.support.api import Api, action_id, unique
from tests.support.cloud import server_profile
from tests.support.waiting import until

CONSUMERS = 4


class Census:
    """What Nova and Neutron show a user, less what the project had before."""

    def __init__(self, session):
        self._session = session
        self._servers_before = self._ports_before = set()
        self._servers_before, self._ports_before = set(self._servers()), set(self._ports())

    def check(self, nodes):
        """Each node has its running server with its one port, and there is nothing else."""
        found = {
            (server_id, server["status"], server["metadata"]["cluster_node_id"])
            for server_id, server in self._servers().items()
        }
        wanted = {(node["physical_id"], "ACTIVE", node["id"]) for node in nodes}
        assert found == wanted, f"unexpected: {found - wanted}; missing: {wanted - found}"
        recorded = {}
        for node in nodes:
            (port,) = node["data"]["internal_ports"]
            recorded[port["id"]] = node["physical_id"]
        assert {key: port["device_id"] for key, port in self._ports().items()} == recorded

    def _servers(self):
        version = {"OpenStack-API-Version": f"compute {MICROVERSIONS['compute']}"}
        path = f"/servers/detail?limit={PAGE_SIZES['/servers/detail']}"
        found = self._list("compute", path, "servers", version)
        return {each["id"]: each for each in found if each["id"] not in self._servers_before}

    def _ports(self):
        root = self._session.get_endpoint(service_type="network")
        path = "/ports" if root.rstrip("/").endswith("v2.0") else "/v2.0/ports"
        found = self._list("network", path, "ports", {})
        return {each["id"]: each for each in found if each["id"] not in self._ports_before}

    def _list(self, service, path, key, headers):
        while path:
            wanted = {"service_type": service}
            reply = self._session.get(path, endpoint_filter=wanted, headers=headers).json()
            yield from reply[key]
            links = {link["rel"]: link["href"] for link in reply.get(f"{key}_links", ())}
            path = links.get("next")


def run(service, *, size, leaving, patience):
    """Does it as an ordinary user, who hears of the drain through a queue."""
    api, census, queue_name = service.client(), Census(service.session()), unique("hooks")
    queue = service.queue(queue_name)
    body = {"name": unique("main"), "profile_id": server_profile(api), "desired_capacity": size}
    reply = api.call("POST", "clusters", {"cluster": body})
    cluster = reply.json()["cluster"]["id"]
    try:
        api.wait(action_id(reply), patience=patience)
        nodes = _members(api, cluster)
        assert api.state(cluster) == ("ACTIVE", size, size)
        census.check(nodes)

        hooks = {"type": "zaqar", "timeout": 3600, "params": {"queue": queue_name}}
        api.attach(cluster, api.policy(hooks=hooks))
        scale_in = api.act(cluster, "scale_in", count=leaving)
        messages = _receive(queue, leaving, patience)
        told = {message["node_id"]: message["resource_id"] for message in messages}
        assert len(told) == len(messages) == leaving
        assert told.items() <= {(node["id"], node["physical_id"]) for node in nodes}
        census.check(nodes)

        # A server stays for as long as its own hook waits, whatever the others do.
        last, *others = messages
        staying = [node for node in nodes if node["id"] not in told]
        _complete(api, cluster, others)
        until(lambda: len(api.action(scale_in)["depends_on"]) == 1, patience)
        census.check([*staying, *(node for node in nodes if node["id"] == last["node_id"])])

        _complete(api, cluster, [last])
        api.wait(scale_in, patience=patience)
        assert api.state(cluster) == ("ACTIVE", size - leaving, size - leaving)
        assert {node["id"] for node in _members(api, cluster)} == {node["id"] for node in staying}
        census.check(staying)

        api.wait(api.delete(f"clusters/{cluster}"), patience=patience)
        census.check([])
    finally:
        if api.exists(f"clusters/{cluster}"):
            api.wait(api.delete(f"clusters/{cluster}", force=True), patience=patience)
        queue.delete()


def _members(api, cluster):
    found, after = [], {}
    while page := api.call("GET", "nodes", cluster_id=cluster, limit=1000, **after).json()["nodes"]:
        found += page
        after = {"marker": page[-1]["id"]}
    return found


def _receive(queue, count, patience):
    """Claims the messages, as a consumer does, and gives their bodies."""
    bodies = []

    def claim_all():
        while claimed := list(queue.claim(ttl=3600, grace=60, limit=20)):
            bodies.extend(message.body for message in claimed)
        return len(bodies) >= count

    until(claim_all, patience)
    return bodies


def _complete(api, cluster, messages):
    def consume(share):
        own = Api(api.url, api.token)
        for message in share:
            own.complete(cluster, message["lifecycle_action_token"])

    with ThreadPoolExecutor(CONSUMERS) as consumers:
        list(consumers.map(consume, [messages[at::CONSUMERS] for at in range(CONSUMERS)]))
