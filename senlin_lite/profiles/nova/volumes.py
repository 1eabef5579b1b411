"""What we read from Cinder. Nova makes, attaches and deletes the volumes."""

import json

from senlin_lite.cloud.rest import Service
from senlin_lite.model.errors import ActionFailed, BadRequest, Condition
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova.lookups import Lookups


def verify(lookups: Lookups, disks: list[Json]) -> None:
    """Raises ``BadRequest`` for a volume, a snapshot or a volume type that Cinder lacks."""
    named = [d for d in disks if d["source_type"] in ("volume", "snapshot") or d["volume_type"]]
    if not named or not lookups.has_cinder():
        return
    for disk in named:
        noun, cinder = disk["source_type"], lookups.cinder
        if noun in ("volume", "snapshot") and not cinder.get(f"/{noun}s/{disk['uuid']}", noun):
            raise BadRequest(
                f"The {noun} '{disk['uuid']}' could not be found.", Condition.REFERENCE_NOT_FOUND
            )
        if (kind := disk["volume_type"]) and kind not in _types(cinder):
            raise BadRequest(
                f"The volume type '{kind:.255}' could not be found.", Condition.REFERENCE_NOT_FOUND
            )


def root_disk(lookups: Lookups, server: Json) -> Json | None:
    """Describes a server's boot volume as an entry of ``block_device_mapping_v2``.

    The entry names the volume itself if that outlives the server, or else the volume's image. It
    gives None if no such volume or image can be found.
    """
    if not lookups.has_cinder():
        return None
    candidates = []
    for attached in server["os-extended-volumes:volumes_attached"]:
        volume = lookups.cinder.get(f"/volumes/{attached['id']}", "volume")
        if volume and volume["bootable"] == "true":
            own = [each for each in volume["attachments"] if each["server_id"] == server["id"]]
            device = min((each["device"] or "" for each in own), default="")
            candidates.append((device, volume, attached["delete_on_termination"]))
    if not candidates:
        return None
    _, volume, deleted = min(candidates, key=lambda each: (len(each[0]), each[0]))
    disk = {
        "destination_type": "volume",
        "volume_size": volume["size"],
        "boot_index": 0,
        "delete_on_termination": deleted,
    }
    if not deleted:  # it outlives the server, so the next one can go on with its data
        return disk | {"source_type": "volume", "uuid": volume["id"]}
    image_id = (volume.get("volume_image_metadata") or {}).get("image_id")
    if image_id and lookups.glance.call("GET", f"/images/{image_id}", tolerate=[404]):
        return disk | {"source_type": "image", "uuid": image_id}
    return None


def saved(lookups: Lookups, image: Json) -> bool:
    """Says whether the volume snapshots behind an image are ready, and raises if one failed.

    Glance shows the image as active before they are ready.
    """
    for disk in json.loads(image.get("block_device_mapping") or "[]"):
        if snapshot_id := disk.get("snapshot_id"):
            snapshot = lookups.cinder.get(f"/snapshots/{snapshot_id}", "snapshot")
            status = snapshot["status"] if snapshot else "deleted"
            if status == "creating":
                return False
            if status not in ("available", "backing-up"):
                raise ActionFailed(f"Cinder could not save a volume: {snapshot_id} is {status}.")
    return True


def _types(cinder: Service) -> set[str]:
    # "None" asks for the public types and the project's private ones alike.
    listed = cinder.list("/types", "volume_types", {"is_public": "None"})
    return {each[field] for each in listed for field in ("id", "name")}
