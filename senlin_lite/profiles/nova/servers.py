"""Finds a node's server, sends requests about it, and waits until Nova has carried them out."""

import time
from datetime import UTC, datetime
from typing import NoReturn

from senlin_lite.cloud.rest import Service
from senlin_lite.model.errors import ActionFailed, BadRequest, ServiceUnavailable
from senlin_lite.model.health import VANISHED
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova import address, kept_volumes
from senlin_lite.profiles.nova.changes import BUILDS, DELETIONS, Watch
from senlin_lite.profiles.nova.lookups import Lookups
from senlin_lite.profiles.tagged_resources import NotYet, Tracker, tag_of

TASK = "OS-EXT-STS:task_state"
ZONE = "OS-EXT-AZ:availability_zone"
LAUNCHED = "OS-SRV-USG:launched_at"
REBUILD_USER_DATA_SINCE, MULTIATTACH_SINCE, VOLUME_TYPES_SINCE = "2.57", "2.60", "2.67"
SWITCH_OFF_SECONDS = 30
GONE = ("DELETED", "SOFT_DELETED")


def busy(server: Json) -> bool:
    """Says whether Nova is building the server, or has a task under way on it."""
    return bool(server.get(TASK)) or server["status"] == "BUILD"


def settled(server: Json) -> bool:
    """Says whether the server was built and is not going, so that it shows all that it has."""
    going = server.get(TASK) in ("deleting", "soft-deleting") or server["status"] in GONE
    built = server["status"] not in ("BUILD", "ERROR") or server.get(LAUNCHED)
    return bool(built and not going)


def made_with(server: Json, item: Json) -> bool:
    """Says whether a port or a volume was created while Nova built the server."""
    stamps = server.get("created"), item.get("created_at"), server.get(LAUNCHED)
    if not all(stamps):
        return False
    began, made, ended = (datetime.fromisoformat(str(s)).replace(tzinfo=UTC) for s in stamps)
    return began <= made.replace(microsecond=0) <= ended


def image_of(server: Json) -> str | None:
    """Gives the id of the server's image, or None if it boots from a volume."""
    return server["image"]["id"] if server["image"] else None


def known(server: Json) -> Json:
    """Gives the server back, or raises ``ServiceUnavailable`` if its status is UNKNOWN.

    Nova shows that when it cannot tell the server's state, as when its cell is down.
    """
    if server["status"] == "UNKNOWN":
        raise ServiceUnavailable(f"Nova does not know the state of server {server['id']}.")
    return server


def _secrets(fields: Json) -> list[str]:
    files = [each["contents"] for each in fields.get("personality", ())]
    return [fields.get("user_data", ""), fields.get("adminPass", ""), *files]


class Servers(Tracker):
    """Tracks a node's server in Nova."""

    noun, service_type = "server", "compute"
    repeats_deletes = True  # once Nova sees that the host is down, it deletes without the host

    @property
    def path(self) -> str:
        return f"/servers/{self.node.physical_id}"

    @property
    def reserved_host(self) -> str | None:
        return self.node.placement.get("compute_host")

    @property
    def lookups(self) -> Lookups:
        return Lookups(self.cloud, self.region)

    def list_tagged(self, tags: list[str]) -> list[Json]:
        return self.api.list("/servers/detail", "servers", {"tags-any": ",".join(tags)})

    @classmethod
    def get(cls, api: Service, physical_id: str) -> Json | None:
        server = api.get(f"/servers/{physical_id}", "server")
        return server if server and server["status"] not in GONE else None

    def request_create(self, body: Json) -> Json:
        Watch(self, BUILDS).begin()
        disks = body["server"].get("block_device_mapping_v2", ())
        version = VOLUME_TYPES_SINCE if any("volume_type" in disk for disk in disks) else None
        version = version or (MULTIATTACH_SINCE if self.memo.get("multiattach") else None)
        headers = {}
        if self.reserved_host:  # a user may name a host only if our token is sent too
            headers["X-Service-Token"] = str(self.catalog.clouds.service.session.get_token())
        secrets = _secrets(body["server"])
        reply = self.api.call(
            "POST", "/servers", body, microversion=version, headers=headers, secrets=secrets
        )
        return dict(reply["server"])

    def request_delete(self, resource: Json) -> None:
        if resource["id"] != self.node.physical_id and kept_volumes.attached(resource, kept=True):
            kept_volumes.note(self.node, resource)  # a twin leaves its volumes behind too
            kept_volumes.label(self.node, self.lookups)
        self.api.delete(f"/servers/{resource['id']}")

    def was_requested(self, resource: Json) -> bool:
        name = (self.properties["name"] or self.node.name).strip()
        labelled = resource.get("metadata", {}).get("cluster_node_id") == self.node.id
        return bool(labelled and resource.get("name") == name)

    def deleting(self, resource: Json) -> bool:
        return resource.get(TASK) in ("deleting", "soft-deleting") or resource["status"] in GONE

    def trouble(self, resource: Json) -> str:
        fault = (resource.get("fault") or {}).get("message")
        return f"The server is {resource['status']}" + (f": {fault}" if fault else ".")

    def look(self) -> Json | None:
        server = super().look()
        return server and known(server)

    def await_creation(self) -> NoReturn:
        Watch(self, BUILDS).wait()

    def built(self) -> Json:
        """Gives the new server once Nova has finished building it, successfully or not."""
        watch = Watch(self, BUILDS)
        server = watch.news(busy)
        if not (server and self.first_attempt):  # only a look by tag shows twins
            server = self.require()
        if server["status"] == "BUILD":
            watch.wait()
        self.outlast_twins()
        return self.idle(server)

    def with_twins(self) -> list[Json]:
        """Gives the node's server and its twins, and deletes none of them."""
        return self._poll()

    def has_had(self, server_id: str) -> bool:
        """Says whether the server, which may be gone, is or was the node's, or a twin of it."""
        data = self.node.data
        known = [self.node.physical_id, data.get(VANISHED), *data.get("superseded", ())]
        if server_id in (*known, *data.get(kept_volumes.KEPT, {}).values()):
            return True
        server = self.api.get(f"/servers/{server_id}", "server")
        return bool(server and self.was_requested(server))

    def last_look(self) -> Json | None:
        """Gives the server that is about to be removed, and notes whether it has no twin.

        Without a twin, this look takes the place of the one that would end the removal.
        """
        found = self._poll()
        own = next((each for each in found if each["id"] == self.node.physical_id), None)
        self.memo["alone"] = found == [own] and tag_of(self.node) in found[0].get("tags", ())
        return own

    def remove(self) -> None:
        server_id, watch = self.node.physical_id, Watch(self, DELETIONS)
        if server_id and not self.memo.get("began"):
            self.memo["began"] = True
            watch.begin()
            self.task.check_lease()
            if self.api.call("DELETE", self.path, tolerate=[404]) is not None:
                self.memo[f"deletes {server_id}"] = 1
                self.memo.update({"seen": True, f"deleted_at {server_id}": time.time()})
                watch.wait()
        server = watch.news(lambda each: self.deleting(each) and each["status"] not in GONE)
        if server and server["status"] in GONE:
            self.memo["gone"] = True
            # The tags go with the server's row, and until then it counts towards the quota.
            dropped = server["status"] == "DELETED" and not server.get("tags")
            if dropped and self.memo.get("alone"):
                return
        super().remove()

    def await_deletion(self, remaining: list[Json]) -> NoReturn:
        # Nova lists a DELETED server until it drops its row, which it does not count as a change.
        only_own = [each["id"] for each in remaining] == [self.node.physical_id]
        if only_own and remaining[0]["status"] not in GONE:
            Watch(self, DELETIONS).wait()
        self.wait()

    def purge(self, server_id: str) -> None:
        """Deletes a soft-deleted server for good, which frees the ports and volumes it holds."""
        path = f"/servers/{server_id}"
        server = self.api.get(path, "server")
        if server and server["status"] == "SOFT_DELETED":
            if not busy(server):
                body = {"forceDelete": None}
                if self.api.call("POST", f"{path}/action", body, tolerate=[403, 404]) is None:
                    return
            raise NotYet(self.interval)

    def tag(self, server: Json) -> None:
        """Gives the server its node's tag if it lacks it, and ignores a refusal.

        That brings an adopted or imported server into the batched polls.
        """
        own = tag_of(self.node)
        if own not in server["tags"]:
            self.api.call("PUT", f"{self.path}/tags/{own}", tolerate=[400, 403, 404, 409])

    def examine(self) -> Json | None:
        """Gives the server, or None if it has vanished. It tags it, and records what it has."""
        if server := self.look():
            self.tag(server)
            address.note(self.node, server)
            kept_volumes.note(self.node, server)
        return server

    def idle(self, server: Json) -> Json:
        """Gives the server if Nova is doing nothing to it, and otherwise waits."""
        if busy(server):
            self.wait()
        return server

    def expect(self, server: Json, *statuses: str) -> None:
        """Waits until the server is idle, and fails unless it then has one of these statuses."""
        if self.idle(server)["status"] not in statuses:
            raise ActionFailed(self.trouble(server))

    def await_off_again(self, server: Json) -> None:
        """Waits up to ``SWITCH_OFF_SECONDS`` for a rebuilt server to be stopped again.

        Nova rebuilds a stopped server as ACTIVE, and only then begins to stop it.
        """
        if self.idle(server)["status"] != "ACTIVE":
            self.memo["off_by"] = 0
        if time.time() < self.memo.setdefault("off_by", time.time() + SWITCH_OFF_SECONDS):
            self.wait()

    def once(self, server: Json, action: str, params: Json | None = None) -> None:
        """Asks Nova for a server action and waits, unless this effect has already asked for it.

        So the code after it runs only in a later call of the effect, once Nova has accepted the
        action.
        """
        if action in self.memo.get("asked", ()):
            return
        self.task.check_lease()
        body, secrets = {action: params}, _secrets(params or {})
        version = REBUILD_USER_DATA_SINCE if "user_data" in (params or {}) else None
        try:
            self.api.call(
                "POST", f"{self.path}/action", body, microversion=version, secrets=secrets
            )
        except BadRequest:
            # Nova may be at work on it already, even on a request of ours whose reply was lost.
            now = known(self.get(self.api, server["id"]) or server)
            if not busy(now) and now["status"] == server["status"]:
                raise
        else:
            self.memo["asked"] = [*self.memo.get("asked", ()), action]
        self.wait()

    def confirm_resize(self) -> NoReturn:
        """Confirms a resize or a cold migration, and waits."""
        # A refusal means that an earlier confirmation is under way; no task state shows it.
        if not self.memo.get("confirmed"):
            body = {"confirmResize": None}
            reply = self.api.call("POST", f"{self.path}/action", body, tolerate=[400])
            self.memo["confirmed"] = reply is not None
        self.wait()
