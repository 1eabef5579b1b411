"""What a project has in the stand-in cloud, for tests of nodes that keep volumes and addresses."""

from typing import NamedTuple

from tests.support.api import action_id
from tests.support.cloud import FLOATING, server_profile
from tests.support.waiting import until

DATA = {"source_type": "blank", "destination_type": "volume", "volume_size": 1}
SCRATCH = DATA | {"volume_size": 2, "delete_on_termination": True}
WIRED = {"networks": FLOATING, "block_device_mapping_v2": [DATA, SCRATCH]}
PLAIN = {"block_device_mapping_v2": [DATA]}  # Nova makes the port


class Holdings(NamedTuple):
    volumes: list  # ids, without those of SCRATCH
    addresses: list
    floating_ips: list  # each one's id and address


NOTHING = Holdings([], [], [])


class Project:
    def __init__(self, cloud, project_id):
        self._cloud, self._id = cloud, project_id

    @property
    def servers(self):
        return self._own(self._cloud.nova.servers, "tenant_id")

    @property
    def volumes(self):
        """Once Cinder has finished with those that it is deleting."""

        def listed():
            return self._own(self._cloud.cinder.volumes, "os-vol-tenant-attr:tenant_id")

        until(lambda: all(each["status"] != "deleting" for each in listed()))
        return listed()

    @property
    def ports(self):
        return self._own(self._cloud.neutron.ports)

    @property
    def floating_ips(self):
        return self._own(self._cloud.neutron.floating_ips)

    def in_use(self):
        """All that it has, which must be attached to its one server."""
        assert len(self.servers) == 1, self.servers
        (server,), nova = self.servers, self._cloud.nova
        assert server["status"] == "ACTIVE", server
        attached = {m.volume_id for m in nova.mappings[server["id"]] if nova.connected(m)}
        assert {each["id"] for each in self.volumes} == attached, (self.volumes, attached)
        assert all(each["device_id"] == server["id"] for each in self.ports), self.ports
        assert all(each["port_id"] for each in self.floating_ips), self.floating_ips
        return self._holdings([v for v in self.volumes if v["size"] != SCRATCH["volume_size"]])

    def spare(self):
        """All that it has, which must be free, with no server left."""
        assert not self.servers, self.servers
        assert all(each["status"] == "available" for each in self.volumes), self.volumes
        assert not any(each["device_id"] for each in self.ports), self.ports
        return self._holdings(self.volumes)

    def _holdings(self, volumes):
        return Holdings(
            sorted(each["id"] for each in volumes),
            sorted(each["ip_address"] for port in self.ports for each in port["fixed_ips"]),
            sorted((each["id"], each["floating_ip_address"]) for each in self.floating_ips),
        )

    def _own(self, items, owner="project_id"):
        with self._cloud.lock:
            self._cloud.catch_up()
            return [each for each in items.values() if each[owner] == self._id]


class Story:
    """A cluster of one node, alone in its project. Its steps are as ``sweep`` takes them."""

    def __init__(self, deployment, user, properties):
        self.api, self.cloud, self._properties = (
            deployment.client(user),
            deployment.cloud,
            properties,
        )
        self.session = deployment.session(user)
        self.project = Project(self.cloud, self.session.get_project_id())
        self.cluster = self.api.cluster(profile=server_profile(self.api, **properties))

    def act(self, verb, **params):
        return lambda: self.api.act(self.cluster, verb, **params)

    def delete(self, path=""):
        return lambda: self.api.delete(f"clusters/{self.cluster}{path}")

    def node(self):
        (node,), (server,) = self.api.nodes(self.cluster), self.project.servers
        assert (node["status"], node["physical_id"]) == ("ACTIVE", server["id"])
        return node

    def identity(self):
        node, (server,) = self.node(), self.project.servers
        return node["id"], node["name"], node["index"], server["name"], self.project.in_use()

    def add_by_hand(self):
        """Gives the server a volume and a floating IP, as its owner would, and returns those."""
        (server,), (port,), cloud = self.project.servers, self.project.ports, self.cloud
        with cloud.lock:
            cloud.cinder.finish(volume := cloud.cinder.add(server["tenant_id"], 3))
        self.session.post(
            f"{cloud.nova.endpoint}/servers/{server['id']}/os-volume_attachments",
            json={"volumeAttachment": {"volumeId": volume["id"]}},
        )
        asked = {"floating_network_id": cloud.neutron.id_of("networks", "public")}
        body = {"floatingip": asked | {"port_id": port["id"]}}
        reply = self.session.post(f"{cloud.neutron.endpoint}/floatingips", json=body)
        until(lambda: cloud.catch_up() or volume["status"] == "in-use")
        floating = reply.json()["floatingip"]
        return Holdings([volume["id"]], [], [(floating["id"], floating["floating_ip_address"])])

    def replacement(self, name, start):
        before, server = self.identity(), self.node()["physical_id"]
        yield name, start
        assert self.identity() == before
        assert self.node()["physical_id"] != server

    def rollout(self):
        profile = server_profile(self.api, **self._properties, image="new_image")
        yield from self.replacement("rollout", self.act("rollout", profile_id=profile, min_ready=0))
        assert self.project.servers[0]["image"]["id"] == self.cloud.glance.id_of("new_image")

    def recreate(self):
        path, body = f"nodes/{self.node()['id']}/actions", {"recover": {"operation": "RECREATE"}}
        return lambda: action_id(self.api.call("POST", path, body))

    def retained(self):
        kept = self.api.get("retained")
        return {resource["id"] for each in kept for resource in each["resources"]}
