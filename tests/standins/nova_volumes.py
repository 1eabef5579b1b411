"""The stand-in Nova's block device mappings: the volumes that it makes, attaches and deletes."""

import contextlib
import itertools
import string
from dataclasses import dataclass

from tests.standins.http import Refusal, on
from tests.standins.nova_inventory import HOST, ZONE
from tests.standins.service import refusal

ATTACHED = "os-extended-volumes:volumes_attached"
ATTACHMENTS = "/servers/([0-9a-f-]+)/os-volume_attachments"


@dataclass(eq=False)
class Mapping:
    asked: dict  # the entry of ``block_device_mapping_v2``
    device: str
    volume_id: str | None = None  # of one that Nova makes, not until the server has a host
    attachment_id: str | None = None

    @property
    def goes_with_server(self):
        return bool(self.asked.get("delete_on_termination"))


class Volumes:
    def map_volumes(self, call, server, disks):
        """Checks a new server's disks, and reserves the volumes that exist already."""
        mappings, devices = [], _devices(with_root=not server["image"])
        try:
            for disk in sorted(disks, key=lambda disk: disk.get("boot_index") != 0):
                if disk.get("destination_type") == "volume":
                    mappings.append(mapping := Mapping(disk, next(devices)))
                    self._check_source(call, server, mapping)
        except Refusal:
            for mapping in mappings:
                self.cinder.release(mapping.attachment_id)
            raise
        self._record(server, mappings)

    def connect_volumes(self, server):
        """Makes the volumes that are missing, and attaches all. Gives the fault, if that fails."""
        mappings = self.mappings[server["id"]]
        try:
            for mapping in mappings:
                if not mapping.volume_id:
                    self._make_volume(server, mapping)
                self.cinder.connect(mapping.attachment_id, mapping.device)
        except Refusal as refused:
            return refused.body["error"]["message"]
        finally:
            self._record(server, mappings)
        return None

    def release_volumes(self, server):
        """As a deletion or an aborted build does. Nova only logs what Cinder refuses."""
        for mapping in self.mappings[server["id"]] if self.reaches_cinder else ():
            self.cinder.release(mapping.attachment_id)
            if mapping.goes_with_server and mapping.volume_id in self.cinder.volumes:
                with contextlib.suppress(Refusal):
                    self.cinder.remove(self.cinder.volumes[mapping.volume_id])

    def connected(self, mapping):
        return self.cinder.attachments.get(mapping.attachment_id, {}).get("status") == "attached"

    def uses(self, attachment):
        mappings = self.mappings.get(attachment["instance"], ())
        return any(each.attachment_id == attachment["id"] for each in mappings)

    @on("GET", ATTACHMENTS)
    def list_volumes(self, call, server_id):
        mappings = self.mappings[self._one(call, server_id)["id"]]
        return 200, {"volumeAttachments": [_shown(server_id, m) for m in mappings if m.volume_id]}

    @on("POST", ATTACHMENTS)
    def attach_volume(self, call, server_id):
        server, asked = self._changeable(call, server_id), call.json["volumeAttachment"]
        volume, mappings = self.cinder.one(call, asked["volumeId"]), self.mappings[server_id]
        taken = [each.device for each in mappings]
        mapping = Mapping(asked, next(d for d in _devices(with_root=False) if d not in taken))
        self._reserve(server, mapping, volume)
        self._record(server, [*mappings, mapping])
        self.on_host(server, lambda: self.cinder.connect(mapping.attachment_id, mapping.device))
        return 200, {"volumeAttachment": _shown(server_id, mapping)}

    @on("DELETE", f"{ATTACHMENTS}/(.+)")
    def detach_volume(self, call, server_id, volume_id):
        server, volume = self._one(call, server_id), self.cinder.one(call, volume_id)
        mappings = self.mappings[server_id]
        if not (mapping := next((m for m in mappings if m.volume_id == volume_id), None)):
            raise refusal(404, f"Instance {server_id} is not attached to volume {volume_id}")
        if mapping.asked.get("boot_index") == 0:
            raise refusal(400, "Cannot detach a root device volume")
        if server["locked"] or server["status"] not in ("ACTIVE", "SHUTOFF", "PAUSED"):
            raise refusal(409, f"Instance {server_id} is locked, or is {server['status']}")
        if not self.hears_from(server[HOST]):
            raise refusal(409, "Service is unavailable at this time.")
        if volume["status"] != "in-use":
            raise refusal(400, "Invalid volume: Unable to detach volume. It must be 'in-use'.")

        def finish():
            self.cinder.release(mapping.attachment_id)
            self._record(server, [m for m in self.mappings[server_id] if m is not mapping])

        volume["status"] = "detaching"
        self.on_host(server, finish)
        return 202, None

    def _check_source(self, call, server, mapping):
        disk = mapping.asked
        if "volume_type" in disk:
            self.cinder.type_name(disk["volume_type"], 400)
        if disk["source_type"] == "volume":
            self._reserve(server, mapping, self.cinder.one(call, disk["uuid"], 400))
        elif disk["source_type"] == "snapshot":
            if disk["uuid"] not in self.cinder.snapshots:
                raise refusal(400, f"Block Device Mapping is Invalid: no snapshot {disk['uuid']}.")
        elif not disk.get("volume_size"):
            raise refusal(400, "Block Device Mapping is Invalid: it needs a non-zero size.")
        elif disk["source_type"] == "image":
            self.image(disk["uuid"])

    def _reserve(self, server, mapping, volume):
        if not self.cross_az_attach:
            if server[ZONE] not in ("", zone := volume["availability_zone"]):
                raise refusal(400, "Server and volumes are not in the same availability zone.")
            server[ZONE] = zone
        mapping.attachment_id = self.cinder.reserve(volume, server["id"])
        mapping.volume_id = volume["id"]

    def _make_volume(self, server, mapping):
        """It has no metadata, and only a blank one has a name."""
        disk, cinder = mapping.asked, self.cinder
        source = {disk["source_type"]: disk.get("uuid")}
        volume = cinder.add(
            server["tenant_id"],
            disk.get("volume_size") or cinder.snapshots[disk["uuid"]]["size"],
            None if self.cross_az_attach else server[ZONE],
            source.get("image"),
            disk.get("volume_type"),
            snapshot_id=source.get("snapshot"),
            name=f"{server['id']}-blank-vol" if "blank" in source else "",
        )
        cinder.finish(volume)
        if volume["status"] == "error":  # it never gets into the server's record
            if mapping.goes_with_server:
                cinder.remove(volume)
            raise refusal(500, f"Volume {volume['id']} did not finish being created.")
        mapping.attachment_id = cinder.reserve(volume, server["id"])
        mapping.volume_id = volume["id"]

    def _record(self, server, mappings):
        self.mappings[server["id"]] = mappings
        server[ATTACHED] = [
            {"id": each.volume_id, "delete_on_termination": each.goes_with_server}
            for each in mappings
            if each.volume_id
        ]


def _devices(with_root):
    letters = itertools.islice(string.ascii_lowercase, 0 if with_root else 1, None)
    return (f"/dev/vd{letter}" for letter in letters)


def _shown(server_id, mapping):
    ids = {"id": mapping.volume_id, "volumeId": mapping.volume_id, "serverId": server_id}
    return ids | {"device": mapping.device}
