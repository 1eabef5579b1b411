"""``os.nova.server``: a node is a Nova server."""

import contextlib
import time
from collections.abc import Sequence
from typing import Self

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.addresses import ADDRESS
from senlin_lite.model.adoption import Adoptee
from senlin_lite.model.availability import Finding
from senlin_lite.model.errors import ActionFailed, BadRequest, ServiceUnavailable
from senlin_lite.model.records import Json, Node
from senlin_lite.model.spec_forms import Pin
from senlin_lite.model.surge import Room
from senlin_lite.plugin.rehearsal import Rehearsal
from senlin_lite.plugin.task import NodeTask
from senlin_lite.plugin.types import ProfileType, Version
from senlin_lite.profiles import cloud_spec
from senlin_lite.profiles.nova import (
    address,
    adoption,
    boot,
    describe,
    kept_volumes,
    labels,
    leased,
    operations,
    ports,
    recreation,
    removal,
    room,
    schema,
    standing,
    state,
    state_rules,
    user_data,
    verification,
)
from senlin_lite.profiles.nova.hosts import Hosts
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.nova.servers import Servers
from senlin_lite.profiles.nova.settings import SETTINGS
from senlin_lite.profiles.nova.update import Update, start_again
from senlin_lite.profiles.tagged_resources import resumable

SOUND = ("ACTIVE", "SHUTOFF", "PAUSED", "SUSPENDED")
SERVING = ("ACTIVE", "MIGRATING", "PASSWORD", "VERIFY_RESIZE")
IN_TRANSIT = ("REBOOT", "HARD_REBOOT", "REBUILD", "RESIZE", "REVERT_RESIZE")


class Server(ProfileType):
    """Each node is a server in Nova."""

    versions = {"1.0": Version("2016.04")}
    needs_cloud = True
    properties_schema = schema.PROPERTIES
    operations = operations.OPERATIONS
    recoveries = ("REBOOT", "REBUILD")
    obeys_host = True
    look_interval = 60
    settings = SETTINGS
    state_keys = state.KEYS

    def validate(self) -> None:
        schema.validate(self.properties)

    def review_config(self, config: Json, api_url: str) -> list[str]:
        return user_data.review(config, self.properties, self.conf, api_url)

    def verify(self, cloud: Cloud) -> None:
        cloud_spec.verify_region(cloud, "compute", region := cloud_spec.region_of(self.properties))
        with cloud_spec.blaming_the_spec():
            verification.verify(Lookups(cloud, region), self.properties)

    def pins(self, cloud: Cloud) -> list[Pin]:
        with cloud_spec.blaming_the_spec():
            return Lookups(cloud, cloud_spec.region_of(self.properties)).pins(self.properties)

    @resumable
    def create(self, task: NodeTask) -> None:
        self._require_bootable()
        boot.create(self._servers(task), self.properties)

    @resumable
    def check_recreatable(self, task: NodeTask) -> None:
        self._require_bootable()
        recreation.check(self._servers(task), self.properties)

    @resumable
    def delete(self, task: NodeTask) -> None:
        if not (servers := self._servers(task)).out_of_reach():
            removal.delete(servers, self.properties)

    def check_stateful(self, earlier: Self | None) -> None:
        state_rules.check(self.properties, earlier.properties if earlier else None)

    def state_of(self, node: Node) -> list[Json]:
        return state.of(node)

    @resumable
    def discard(self, task: NodeTask) -> None:
        if not (servers := self._servers(task)).out_of_reach():
            state.discard(servers)

    @resumable
    def check(self, task: NodeTask) -> str | None:
        servers = self._servers(task)
        if not (server := servers.examine()):
            return servers.forget()
        if server["status"] in IN_TRANSIT:
            if time.time() < task.memo.setdefault("until", time.time() + servers.patience):
                servers.wait()
            raise ActionFailed(f"{servers.trouble(server)} Check it again later.")
        kept_volumes.try_to_label(task.node, servers.lookups)
        if task.node.stateful:
            with contextlib.suppress(BadRequest, ServiceUnavailable):  # which is no ailment
                state.note(servers, self.properties, server)
        return None if server["status"] in SERVING else servers.trouble(server)

    @resumable
    def inspect(self, task: NodeTask, reported: bool) -> Finding:
        servers = self._servers(task)
        return standing.of(servers, servers.examine())

    @resumable
    def check_host(self, task: NodeTask) -> Finding:
        return self._hosts(task).finding()

    def update_disrupts(self, profile: Self) -> bool:
        old, new = self.properties, profile.properties
        replugs = ports.keyed(new).keys() != ports.keyed(old).keys()
        return self.update_erases(profile) or replugs or new["flavor"] != old["flavor"]

    def update_erases(self, profile: Self) -> bool:
        image = profile.properties["image"]
        return bool(image) and image != self.properties["image"]

    def volumes_kept(self, node: Node) -> list[str]:
        return kept_volumes.of(node)

    def check_operation(self, operation: str, params: Json) -> None:
        operations.check(operation, params, self.properties)

    @resumable
    def update(self, task: NodeTask, profile: Self) -> None:
        Update(self._servers(task), self.properties, profile.properties).run()

    @resumable
    def restore(self, task: NodeTask) -> None:
        start_again(self._servers(task))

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
        servers.tag(server)
        address.note(task.node, server)
        kept_volumes.note(task.node, server)
        kept_volumes.try_to_label(task.node, servers.lookups)
        if task.node.stateful:
            state.note(servers, self.properties, server)
        labels.write(servers, server, labels.of(task), set(labels.OF_MEMBERS))

    @resumable
    def leave(self, task: NodeTask) -> None:
        servers = self._servers(task)
        server = servers.look()
        # Nova refuses to change a broken server's metadata, but its node must be able to leave.
        if server and servers.idle(server)["status"] in SOUND:
            labels.write(servers, server, {}, set(labels.OF_MEMBERS))

    @resumable
    def snapshot(self, task: NodeTask) -> str:
        return leased.snapshot(self._servers(task))

    @resumable
    def migrate(self, task: NodeTask) -> None:
        leased.migrate(self._hosts(task))

    @classmethod
    def resources(cls, node: Node) -> dict[str, str]:
        found = dict.fromkeys(super().resources(node), "server")
        for each in state.of(node):
            if each["own"] and (node.stateful or each["type"] != "volume"):
                found[each["id"]] = state.NOUNS[each["type"]]
        return found

    def personal_resources(self) -> list[str]:
        key = self.properties["key_name"]
        return [f"the key pair '{key}'"] if key else []

    def single_use(self) -> list[str]:
        return schema.single_use(self.properties)

    def room(self, rehearsal: Rehearsal, cloud: Cloud) -> list[Room]:
        lookups = Lookups(cloud, cloud_spec.region_of(self.properties))
        return room.limits(lookups, self.properties, rehearsal)

    def details(self, node: Node, cloud: Cloud) -> Json:
        lookups = Lookups(cloud, cloud_spec.region_of(self.properties, node))
        return describe.details(lookups, str(node.physical_id))

    def adoptees(self, identities: Sequence[str], cloud: Cloud) -> list[Adoptee]:
        return adoption.examine(cloud, self.properties, identities)

    @classmethod
    def identify(cls, identity: str, cloud: Cloud) -> str:
        return adoption.identify(cloud, identity)

    @classmethod
    def adopt(cls, physical_id: str, cloud: Cloud, snapshot: bool) -> Json:
        adoption.require_unmanaged(cloud, physical_id)
        return describe.properties(cloud, physical_id, snapshot)

    @classmethod
    def adopted_data(cls, physical_id: str, cloud: Cloud) -> Json:
        return {ADDRESS: address.of(describe.adoptable(cloud, physical_id))}

    def _require_bootable(self) -> None:
        if not schema.bootable(self.properties):
            raise ActionFailed(
                "No server can be made: the node's profile has no 'image' and no disk to boot from."
            )

    def _servers(self, task: NodeTask) -> Servers:
        return Servers(task, self.properties, self.catalog)

    def _hosts(self, task: NodeTask) -> Hosts:
        return Hosts(task, self.properties, self.catalog, self.catalog.clouds.service)
