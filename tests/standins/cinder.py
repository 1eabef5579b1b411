"""Cinder's volumes, with their statuses, metadata, zones, quota and attachments.

Making or deleting one takes ``delay``. A snapshot is only a record that a test adds.
"""

import ast
from datetime import UTC, datetime

from tests.standins import nova_schema
from tests.standins.http import on
from tests.standins.service import Service, is_admin, new_id, project_of, refusal

VOLUME = "/volumes/([0-9a-f-]+)"
DELETABLE = ("available", "error", "error_restoring", "error_extending", "error_managing")
TYPES = [{"id": new_id(), "name": name} for name in ("__DEFAULT__", "ssd")]


class Cinder(Service):
    root, version = "/v3", {"id": "v3.0", "min_version": "3.0", "version": "3.71"}

    def __init__(self, region, glance):
        super().__init__(region)
        self.glance = glance
        self.volumes, self.attachments, self.snapshots = {}, {}, {}
        self.zones = ("nova", "AZ-1", "AZ-2")  # the first is the default
        self.nova_uses = lambda attachment: False
        self.reset()

    def reset(self):
        self.delay, self.page_size = 0.02, 1000
        self.max_volumes = self.max_gigabytes = -1  # for each project
        self.no_valid_backend = False  # new volumes end in "error"

    def add(self, project_id, size, zone=None, image_id=None, volume_type=None, **fields):
        """Gives a volume that is ``creating``. Its quota is checked here, for Nova too."""
        if zone and zone not in self.zones:
            raise refusal(400, f"Availability zone '{zone}' is invalid.")
        used = self._usage(project_id)
        if 0 <= self.max_volumes <= len(used):
            raise refusal(413, f"Maximum number of volumes allowed ({self.max_volumes}) exceeded.")
        if 0 <= self.max_gigabytes < sum(used) + size:
            raise refusal(413, "Requested volume or snapshot exceeds allowed gigabytes quota.")
        volume = {
            "id": new_id(),
            "name": "",
            "description": "",
            "status": "creating",
            "size": size,
            "availability_zone": zone or self.zones[0],
            "volume_type": self.type_name(volume_type or TYPES[0]["id"], 404),
            "bootable": "true" if image_id else "false",
            "multiattach": False,
            "snapshot_id": None,
            "source_volid": None,
            "metadata": {},
            "created_at": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.000000"),
            "os-vol-tenant-attr:tenant_id": project_id,
        }
        if image_id:
            volume["volume_image_metadata"] = {"image_id": image_id}
        self.volumes[volume["id"]] = volume = volume | fields
        return volume

    def finish(self, volume):
        volume["status"] = "error" if self.no_valid_backend else "available"

    def type_name(self, identity, status):
        for each in TYPES:
            if identity in each.values():
                return each["name"]
        raise refusal(status, f"Volume type {identity} could not be found.")

    def reserve(self, volume, server_id):
        """The first half of attaching, which no list of the volume's attachments shows."""
        if volume["status"] != "available":
            raise refusal(
                400,
                f"Invalid volume: Volume {volume['id']} status must be available or downloading "
                f"to reserve, but the current status is {volume['status']}.",
            )
        volume["status"] = "reserved"
        made = {"id": new_id(), "volume_id": volume["id"], "instance": server_id}
        self.attachments[made["id"]] = made | {"status": "reserved"}
        return made["id"]

    def connect(self, attachment_id, device):
        if attachment := self.attachments.get(attachment_id):
            attachment.update(status="attached", device=device)
            self.volumes[attachment["volume_id"]]["status"] = "in-use"

    def release(self, attachment_id):
        if attachment := self.attachments.pop(attachment_id, None):
            self.volumes[attachment["volume_id"]]["status"] = "available"

    def remove(self, volume, cascade=False):
        snapshots = [k for k, each in self.snapshots.items() if each["volume_id"] == volume["id"]]
        if volume["status"] not in DELETABLE or (snapshots and not cascade):
            raise refusal(
                400,
                f"Invalid volume: Volume status must be {' or '.join(DELETABLE)} and must not be "
                "migrating, attached, belong to a group, have snapshots, awaiting a transfer, or "
                "be disassociated from snapshots after volume transfer.",
            )
        for key in snapshots:
            del self.snapshots[key]
        volume["status"] = "deleting"
        self.region.later(self.delay, lambda: self.volumes.pop(volume["id"], None))

    def one(self, call, volume_id, status=404):
        volume = self.volumes.get(volume_id)
        if not volume or not (_owner(volume) == project_of(call) or is_admin(call)):
            raise refusal(status, f"Volume {volume_id} could not be found.")
        return volume

    @on("POST", "/volumes")
    def create(self, call):
        asked = call.json["volume"]
        if (image_id := asked.get("imageRef")) and image_id not in self.glance.images:
            raise refusal(400, "Invalid image identifier or unable to access requested image.")
        snapshot = self._snapshot(asked["snapshot_id"]) if asked.get("snapshot_id") else {}
        if not (size := asked.get("size") or snapshot.get("size")):
            raise refusal(400, "Invalid input for field/attribute size.")
        fields = {k: asked[k] for k in ("name", "description", "snapshot_id") if k in asked}
        fields["metadata"] = nova_schema.metadata(asked.get("metadata") or {})  # the same rules
        zone, kind = asked.get("availability_zone"), asked.get("volume_type")
        volume = self.add(project_of(call), size, zone, image_id, kind, **fields)
        self.region.later(self.delay, lambda: self.finish(volume))
        return 202, {"volume": self._shown(volume)}

    @on("GET", "/volumes/detail")
    @on("GET", "/volumes")
    def index(self, call):
        query = call.query
        labels = ast.literal_eval(query.get("metadata", "{}")).items()
        exact = {k: query[k] for k in ("name", "status", "availability_zone") if k in query}.items()
        found = [
            self._shown(volume)
            for key, volume in sorted(self.volumes.items())
            if _owner(volume) == project_of(call) and key > query.get("marker", "")
            if exact <= volume.items() and labels <= volume["metadata"].items()
        ]
        size = min(int(query.get("limit", self.page_size)), self.page_size)
        if not call.path.endswith("/detail"):
            found = [{"id": each["id"], "name": each["name"]} for each in found]
        reply = {"volumes": found[:size]}
        if len(found) >= size:
            following = f"{self.endpoint}{call.path}?marker={found[size - 1]['id']}"
            reply["volumes_links"] = [{"rel": "next", "href": following}]
        return 200, reply

    @on("GET", VOLUME)
    def show(self, call, volume_id):
        return 200, {"volume": self._shown(self.one(call, volume_id))}

    @on("DELETE", VOLUME)
    def delete(self, call, volume_id):
        self.remove(self.one(call, volume_id), call.query.get("cascade", "").lower() == "true")
        return 202, None

    @on("POST", f"{VOLUME}/metadata")
    def set_metadata(self, call, volume_id):
        metadata = self._metadata(call, volume_id)
        metadata.update(nova_schema.metadata(call.json["metadata"]))
        return 200, {"metadata": metadata}

    @on("DELETE", f"{VOLUME}/metadata/(.+)")
    def delete_metadata(self, call, volume_id, key):
        if self._metadata(call, volume_id).pop(key, None) is None:
            raise refusal(404, f"Volume {volume_id} has no metadata with key {key}.")
        return 200, None

    @on("GET", "/attachments(?:/detail)?")
    def list_attachments(self, call):
        _require_attachments_api(call)
        found = [
            each
            for each in self.attachments.values()
            if _owner(self.volumes[each["volume_id"]]) == project_of(call)
            if call.query.get("volume_id") in (None, each["volume_id"])
            if call.query.get("instance_id") in (None, each["instance"])
        ]
        return 200, {"attachments": found}

    @on("DELETE", "/attachments/(.+)")
    def delete_attachment(self, call, attachment_id):
        """A user may delete one that is only reserved, or that Nova no longer knows."""
        _require_attachments_api(call)
        if not (attachment := self.attachments.get(attachment_id)):
            raise refusal(404, f"Volume attachment {attachment_id} could not be found.")
        self.one(call, attachment["volume_id"])
        if attachment["status"] == "attached" and self.nova_uses(attachment):
            raise refusal(409, f"Detach volume from instance {attachment['instance']} using Nova.")
        self.release(attachment_id)
        return 200, {"attachments": []}

    @on("GET", "/snapshots(?:/detail)?")
    def list_snapshots(self, call):
        return 200, {"snapshots": list(self.snapshots.values())}

    @on("GET", "/snapshots/([0-9a-f-]+)")
    def show_snapshot(self, call, snapshot_id):
        return 200, {"snapshot": self._snapshot(snapshot_id)}

    @on("GET", "/types")
    def types(self, call):
        return 200, {"volume_types": TYPES}

    @on("GET", "/os-availability-zone")
    def list_zones(self, call):
        found = [{"zoneName": zone, "zoneState": {"available": True}} for zone in self.zones]
        return 200, {"availabilityZoneInfo": found}

    @on("GET", "/os-quota-sets/([^/]+)")
    def quotas(self, call, project_id):
        used = self._usage(project_id)
        volumes = {"limit": self.max_volumes, "in_use": len(used), "reserved": 0}
        gigabytes = {"limit": self.max_gigabytes, "in_use": sum(used), "reserved": 0}
        return 200, {"quota_set": {"id": project_id, "volumes": volumes, "gigabytes": gigabytes}}

    def _usage(self, project_id):
        return [each["size"] for each in self.volumes.values() if _owner(each) == project_id]

    def _snapshot(self, snapshot_id):
        if snapshot_id not in self.snapshots:
            raise refusal(404, f"Snapshot {snapshot_id} could not be found.")
        return self.snapshots[snapshot_id]

    def _metadata(self, call, volume_id):
        volume = self.one(call, volume_id)
        if (status := volume["status"]) in ("maintenance", "uploading"):
            raise refusal(400, f"Updating volume metadata is not allowed in {status} status.")
        return volume["metadata"]

    def _shown(self, volume):
        attached = [
            {"id": volume["id"], "volume_id": volume["id"], "attachment_id": each["id"]}
            | {"server_id": each["instance"], "device": each["device"], "host_name": None}
            for each in self.attachments.values()
            if each["volume_id"] == volume["id"] and each["status"] == "attached"
        ]
        return volume | {"attachments": attached}


def _owner(volume):
    return volume["os-vol-tenant-attr:tenant_id"]


def _require_attachments_api(call):
    version = call.headers.get("OpenStack-API-Version", "volume 3.0")
    if int(version.rpartition(".")[2]) < 27:
        raise refusal(404, f"API version {version} is not supported on this method.")
