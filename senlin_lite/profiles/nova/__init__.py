"""``os.nova.server``: a node is a Nova server."""

from typing import Self

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.errors import Forbidden
from senlin_lite.model.records import Json, Node
from senlin_lite.plugin.task import NodeTask
from senlin_lite.plugin.types import ProfileType, Version
from senlin_lite.profiles import tracking
from senlin_lite.profiles.nova import boot, describe, labels, operations, ports, schema
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.nova.servers import Hosts, Servers
from senlin_lite.profiles.nova.update import Update
from senlin_lite.profiles.tracking import resumable

HOST_AILMENTS = {"DOWN": "is down", "UNKNOWN": "is down", "MAINTENANCE": "is disabled"}


class Server(ProfileType):
    """Each node is a server in Nova."""

    versions = {"1.0": Version("2016.04")}
    needs_cloud = True
    properties_schema = schema.PROPERTIES
    operations = operations.OPERATIONS
    recoveries = ("REBOOT", "REBUILD")

    def validate(self) -> None:
        schema.validate(self.properties)

    def verify(self, cloud: Cloud) -> None:
        with tracking.blaming_the_spec():
            Lookups(cloud, tracking.region_of(self.properties)).verify(self.properties)

    @resumable
    def create(self, task: NodeTask) -> None:
        boot.create(self._servers(task), self.properties)

    @resumable
    def delete(self, task: NodeTask) -> None:
        servers = self._servers(task)
        if not task.memo.get("removed"):
            servers.remove()
            task.memo["removed"] = True
        if self.properties["networks"] or "internal_ports" in task.node.data:
            ports.Ports(servers).release(kept=[])

    @resumable
    def check(self, task: NodeTask) -> str | None:
        servers = self._servers(task)
        if not (server := servers.look()):
            ailment, task.node.physical_id = servers.vanished, None
            return ailment
        labels.tag(servers, server)
        return None if server["status"] == "ACTIVE" else servers.trouble(server)

    @resumable
    def check_host(self, task: NodeTask) -> str | None:
        """Like ``check``, for the server's hypervisor. It asks as the service user."""
        hosts = Hosts(task, self.properties, self.catalog, self.catalog.clouds.service)
        if not (server := hosts.look()):
            ailment, task.node.physical_id = hosts.vanished, None
            return ailment
        if "host_status" not in server:
            raise Forbidden("Nova does not show the service user the state of hosts.")
        state = HOST_AILMENTS.get(server["host_status"])
        return state and f"The server's host {state}."

    @resumable
    def update(self, task: NodeTask, profile: Self) -> None:
        Update(self._servers(task), self.properties, profile.properties).run()

    @resumable
    def recover(self, task: NodeTask, operation: str, params: Json) -> None:
        servers = self._servers(task)
        server, kind = servers.require(), str(params.get("type", "HARD")).upper()
        operations.operate(servers, server, operation.lower(), {"type": kind}, self.properties)
        # A server that was off is still off after a rebuild.
        operations.operate(servers, server, "start", {}, self.properties)

    @resumable
    def operate(self, task: NodeTask, operation: str, params: Json) -> None:
        servers = self._servers(task)
        operations.operate(servers, servers.require(), operation, params, self.properties)

    @resumable
    def join(self, task: NodeTask) -> None:
        servers = self._servers(task)
        server = servers.idle(servers.require())
        labels.tag(servers, server)
        labels.write(servers, server, labels.of(task), set(labels.OF_MEMBERS))

    @resumable
    def leave(self, task: NodeTask) -> None:
        servers = self._servers(task)
        server = servers.look()
        # Nova lets nobody change the metadata of a broken server, which must still be able to go.
        if server and servers.idle(server)["status"] in (
            "ACTIVE",
            "SHUTOFF",
            "PAUSED",
            "SUSPENDED",
        ):
            labels.write(servers, server, {}, set(labels.OF_MEMBERS))

    def details(self, node: Node, cloud: Cloud) -> Json:
        lookups = Lookups(cloud, tracking.region_of(self.properties, node))
        return describe.details(lookups, str(node.physical_id))

    @classmethod
    def adopt(cls, physical_id: str, cloud: Cloud, snapshot: bool) -> Json:
        return describe.properties(cloud, physical_id, snapshot)

    def _servers(self, task: NodeTask) -> Servers:
        return Servers(task, self.properties, self.catalog)
