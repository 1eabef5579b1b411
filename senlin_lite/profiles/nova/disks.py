"""The volumes that a node's next server gets back, which ``data.disks`` records in device order.

A record has the ``key`` of its disk in the profile. One that was attached by hand has none, and
comes ``after`` as many disks as the profile had then. ``remove`` says that it was made for the
node. A stateful node's volumes are made here and not by Nova, so that each is on record before any
server has it.
"""

import json
import math
import re
from datetime import UTC, datetime
from operator import itemgetter

from senlin_lite.model.errors import ActionFailed, BadRequest
from senlin_lite.model.records import ADOPTED, Json, Node, new_key
from senlin_lite.profiles.nova import kept_volumes, plugged, schema
from senlin_lite.profiles.nova.kept_ports import REPLACES
from senlin_lite.profiles.nova.servers import Servers, made_with, settled
from senlin_lite.profiles.nova.state_rules import BOOT, BOTH, all_disks, kept_disks
from senlin_lite.profiles.tagged_resources import NotYet

DISKS = "disks"
REQUEST = "senlin_request"  # in a volume's metadata: by this it is found after a lost reply
TWIN_SECONDS = 3600  # a volume with the same mark that is this much younger is a user's copy
ROOT_DEVICE = re.compile(r"(/dev/)?[a-z]+da")
UNFINISHED = ("creating", "downloading")


def records(node: Node) -> list[Json]:
    return list(node.data.get(DISKS, ()))


def ids(node: Node) -> list[str]:
    return [each["id"] for each in records(node) if each["id"]]


def applied(node: Node, properties: Json) -> Json:
    """Gives the properties with the node's volumes in place of the disks that would be made."""
    if not (own := [each for each in records(node) if each["id"]]):
        return properties
    wanted, kept = all_disks(properties), kept_disks(properties)

    def entry(record: Json) -> Json:
        base = kept.get(record["key"]) or dict.fromkeys(schema.BLOCK_DEVICE)
        source = {"source_type": "volume", "uuid": record["id"], "destination_type": "volume"}
        return base | source | {"volume_size": 0, "volume_type": None}

    filled = kept.keys() & {each["key"] for each in own}
    others = [(_rank(key), disk) for key, disk in wanted.items() if key not in filled]
    # The volumes fill their places in their own order, so none changes its device.
    own.sort(key=lambda each: each["key"] != BOOT)
    places = sorted(_rank(r["key"]) if r["key"] else r.get("after", math.inf) + 0.5 for r in own)
    listed = sorted([*others, *zip(places, map(entry, own), strict=True)], key=itemgetter(0))
    return properties | {"block_device_mapping_v2": [disk for _, disk in listed]}


def note(servers: Servers, properties: Json, server: Json) -> None:
    """Records the volumes that will outlive the server, and forgets those that have left it."""
    node, lookups = servers.node, servers.lookups
    named = schema.own_volumes(properties)
    attached = [each for each in kept_volumes.attached(server, kept=True) if each not in named]
    doomed = kept_volumes.attached(server, kept=False)
    known = [
        each
        for each in records(node)
        if each["id"] not in doomed
        and (each["id"] in attached or each["key"] or not settled(server))
    ]
    if (new := [key for key in attached if key not in ids(node)]) and _reachable(servers):
        fetched = (lookups.cinder.get(f"/volumes/{key}", "volume") for key in new)
        # What a failed build has left half made holds nothing.
        found = [v for v in fetched if v and (settled(server) or v["status"] != "error")]
        found.sort(key=lambda volume: (len(device := _device(volume, server)), device))
        known += _identified(servers, properties, server, found, {each["key"] for each in known})
    _store(node, known)


def fetch(servers: Servers) -> list[Json]:
    """Gives the recorded volumes. It raises ``ActionFailed`` if a stateful node's is gone.

    Any other node goes on without one that is gone or of no use, or that another server has.
    """
    node, found, staying = servers.node, [], []
    for record in records(node) if records(node) and _reachable(servers) else ():
        volume = _get(servers, record["id"]) if record["id"] else None
        if not node.stateful:
            if not volume or _is_taken(servers, volume):
                continue
            is_old_root = record["key"] == BOOT and BOOT not in kept_disks(servers.properties)
            if is_old_root or volume["status"].startswith("error"):
                if not node.physical_id:  # else the server may yet stay
                    leave(node, [volume["id"]])
                continue
        elif not volume and record.get("unfinished"):
            record = record | {"id": None}
        elif not volume:
            volume = _stand_in(servers, record["id"])
            record = record | {"id": volume["id"], "remove": False, "source": None}
        staying.append(record)
        found += [volume] if volume else []
    # One that stands in may have been attached by hand already, and so be on record twice.
    keyed = {each["id"] for each in staying if each["key"]}
    _store(node, [each for each in staying if each["key"] or each["id"] not in keyed])
    return list({volume["id"]: volume for volume in found}.values())


def leave(node: Node, volume_ids: list[str]) -> None:
    """Has a node that is not stateful go on without these volumes, which stay and are reported."""
    _store(node, [each for each in records(node) if each["id"] not in volume_ids])
    kept_volumes.disown(node, volume_ids)
    plugged.report_left(node, dict.fromkeys(volume_ids, "volume"))


def check(servers: Servers, properties: Json, volumes: list[Json]) -> None:
    """Raises ``ActionFailed`` if the node's volumes cannot be those of a server of this profile."""
    node, lookups, kept = servers.node, servers.lookups, kept_disks(properties)
    if node.stateful and _brings_volumes(servers, properties):
        raise ActionFailed(
            f"The image '{properties['image']}' brings volumes that outlive a server, and each new "
            "server would get new ones. List them in 'block_device_mapping_v2' instead."
        )
    by_id = {volume["id"]: volume for volume in volumes}
    for record in (each for each in records(node) if each["id"] and not each.get("unfinished")):
        volume, disk = by_id[record["id"]], kept.get(record["key"])
        if volume["status"].startswith("error"):
            raise ActionFailed(f"The node's volume {volume['id']} is in status {volume['status']}.")
        if record["key"] == BOOT and not disk:
            raise ActionFailed(f"The server boots from the volume {volume['id']}. {BOTH}")
        if not (disk and node.stateful):
            continue
        if volume["size"] < disk["volume_size"] != record.get("size"):
            raise ActionFailed(
                f"The node's volume {volume['id']} has {volume['size']} GiB, and the profile asks "
                f"for {disk['volume_size']}. Extend it first."
            )
        if disk["source_type"] == "image" and record.get("source") not in (None, disk["uuid"]):
            image_id = (volume.get("volume_image_metadata") or {}).get("image_id")
            if image_id != lookups.image_id(disk["uuid"]):
                raise ActionFailed(f"The volume {volume['id']} is of another image. {BOTH}")


def provide(servers: Servers, properties: Json, zone: str | None) -> None:
    """Makes the profile's kept volumes that the node lacks, and waits until they are ready."""
    node, kept = servers.node, kept_disks(properties)
    have = {each["key"] for each in records(node)}
    if (lacking := [key for key in kept if key not in have]) and _reachable(servers):
        planned = [
            _record(None, key, kept[key], ours=True) | {"request": new_key(), "unfinished": True}
            for key in lacking
        ]
        _store(node, records(node) + planned)
        raise NotYet  # stores the marks before any volume has them
    waits = False
    for record in (each for each in records(node) if each.get("unfinished")):
        found = [_get(servers, record["id"])] if record["id"] else _marked(servers, record)
        volume = next(iter(found), None)
        if not volume and record["key"] not in kept:
            continue
        volume = volume or _make(servers, record, kept[record["key"]], zone)
        record["id"] = volume["id"]
        if volume["status"] == "error":
            servers.task.check_lease()
            servers.lookups.cinder.delete(f"/volumes/{volume['id']}")
            record["id"] = None
            raise ActionFailed(f"Cinder could not make the volume {volume['id']}.")
        if volume["status"] in UNFINISHED:
            waits = True
        else:
            del record["unfinished"]
    if waits:
        raise NotYet(servers.interval)


def sweep(servers: Servers) -> None:
    """Records a volume whose creation got no reply, and deletes those that were made twice."""
    for record in (each for each in records(servers.node) if each.get("request")):
        if not (found := _marked(servers, record)):
            continue
        record["id"] = record["id"] or found[0]["id"]
        # Without the real one, nothing tells a twin from a copy that was made to replace it.
        if not (own := next((each for each in found if each["id"] == record["id"]), None)):
            continue
        for twin in (each for each in found if each["id"] not in ids(servers.node)):
            if abs(_made_at(twin) - _made_at(own)) < TWIN_SECONDS:
                if twin["status"] in UNFINISHED:
                    raise NotYet(servers.interval)
                servers.task.check_lease()
                servers.lookups.cinder.call("DELETE", f"/volumes/{twin['id']}", tolerate=[400, 404])


def discard(servers: Servers) -> None:
    """Deletes the volumes that were made for the node, and returns once they are gone.

    One that has snapshots stays, since those are the user's. So does one attached by hand.
    """
    node, cinder, waits = servers.node, servers.lookups.cinder, False
    for record in (each for each in records(node) if each["remove"] and each["id"]):
        if not (volume := cinder.get(f"/volumes/{record['id']}", "volume")):
            continue
        if volume["status"] not in ("deleting", *UNFINISHED):
            try:
                servers.task.check_lease()
                cinder.delete(f"/volumes/{volume['id']}")
            except BadRequest as refusal:
                if volume["id"] in kept_volumes.with_snapshots(servers.lookups):
                    continue
                raise ActionFailed(
                    f"The volume {volume['id']} is {volume['status']}, and cannot be deleted. "
                    f"{refusal}"
                ) from None
        waits = True
    if waits:
        raise NotYet(servers.interval)
    kept_volumes.add(node, ids(node))
    kept_volumes.label(node, servers.lookups)  # which forgets those that are gone
    _store(node, [])


def _identified(
    servers: Servers, properties: Json, server: Json, volumes: list[Json], taken: set[str | None]
) -> list[Json]:
    """Gives records for volumes that are new to us, with the keys of the disks that they are."""
    node, kept, found = servers.node, kept_disks(properties), {}
    for volume in volumes:
        device = _device(volume, server)
        is_root = not server.get("image") and ROOT_DEVICE.fullmatch(device)
        if BOOT not in taken and (is_root or (not device and BOOT in kept and _boots(volume))):
            found[volume["id"]], taken = BOOT, taken | {BOOT}
    for key, disk in kept.items():
        spare = [each for each in volumes if each["id"] not in found]
        spare.sort(key=lambda v: (not _made_for(server, disk, v), v["size"] != disk["volume_size"]))
        # An adopted server's volume stands for a disk. On ours, one attached by hand does not.
        spare = [v for v in spare if ADOPTED in node.data or v["size"] >= disk["volume_size"]]
        if spare and key not in {BOOT, *taken}:
            found[spare[0]["id"]] = key
    made = []
    for volume in volumes:
        own = found.get(volume["id"])
        like = kept.get(own or "")
        # Attached as a second disk, an old root could be mounted in place of the new one.
        maybe_root = own == BOOT or (_boots(volume) and not _device(volume, server))
        if like or node.stateful or not (maybe_root or _brings_volumes(servers, properties)):
            ours = bool(like and ADOPTED not in node.data and _made_for(server, like, volume))
            place = {} if own else {"after": len(all_disks(properties).keys() - {BOOT})}
            made.append(_record(volume["id"], own, like, ours=ours) | place)
    return made


def _made_for(server: Json, disk: Json, volume: Json) -> bool:
    """Tells whether Nova has made the volume from this disk, as it built the server."""
    if disk["source_type"] == "blank":
        return bool(volume.get("name") == f"{server['id']}-blank-vol")
    is_copy = volume.get("snapshot_id") == disk["uuid"]
    fits = is_copy if disk["source_type"] == "snapshot" else _boots(volume)
    return fits and not volume.get("name") and made_with(server, volume)


def _brings_volumes(servers: Servers, properties: Json) -> bool:
    """Tells whether the profile's image has Nova make volumes that outlive the server."""
    try:
        image = servers.lookups.image(properties["image"]) if properties["image"] else {}
        listed = json.loads(image.get("block_device_mapping") or "[]")
    except (BadRequest, ValueError):  # then no server is made from it
        return False
    return any(d.get("snapshot_id") and not d.get("delete_on_termination") for d in listed)


def _make(servers: Servers, record: Json, disk: Json, zone: str | None) -> Json:
    node, lookups, cinder = servers.node, servers.lookups, servers.lookups.cinder
    labels = {"cluster_node_id": node.id, "cluster_id": node.cluster_id, REQUEST: record["request"]}
    source, size = disk["source_type"], disk["volume_size"]
    fields = {
        "name": f"{node.name:.200}-{record['key']}",
        "size": size,
        "metadata": {key: value for key, value in labels.items() if value},
        "volume_type": disk["volume_type"],
        "imageRef": source == "image" and lookups.image_id(disk["uuid"]),
        "snapshot_id": source == "snapshot" and disk["uuid"],
        # A snapshot decides the zone. Where Cinder lacks Nova's zone, any will do.
        "availability_zone": source != "snapshot" and zone in _zones(servers) and zone,
    }
    body = {"volume": {name: value for name, value in fields.items() if value}}

    def stored_id(stored: Node) -> str | None:
        return next((r["id"] for r in records(stored) if r["key"] == record["key"]), None)

    def undo(made: Json) -> None:
        cinder.call("DELETE", f"/volumes/{made['id']}", tolerate=[400, 404])  # or ``sweep`` will

    return servers.make(lambda: cinder.call("POST", "/volumes", body)["volume"], undo, stored_id)


def _zones(servers: Servers) -> list[str]:
    reply = servers.lookups.cinder.call("GET", "/os-availability-zone", tolerate=[403, 404])
    return [each["zoneName"] for each in reply["availabilityZoneInfo"]] if reply else []


def _marked(servers: Servers, record: Json) -> list[Json]:
    """Lists what the record's request has made. A restored backup has its mark too."""
    found = _with_metadata(servers, REQUEST, record["request"])
    return [each for each in found if not {"src_backup_id", REPLACES} & each["metadata"].keys()]


def _stand_in(servers: Servers, volume_id: str) -> Json:
    if len(found := _with_metadata(servers, REPLACES, volume_id)) == 1:
        return found[0]
    raise ActionFailed(
        f"The node's volume {volume_id} is gone, and no empty one is put in its place. Restore or "
        f"create one volume with the property {REPLACES}={volume_id}, and recover the node."
    )


def _with_metadata(servers: Servers, key: str, value: str) -> list[Json]:
    query = {"metadata": json.dumps({key: value})}
    listed = servers.lookups.cinder.list("/volumes/detail", "volumes", query)
    found = [v for v in listed if v["metadata"].get(key) == value and v["status"] != "deleting"]
    return sorted(found, key=lambda volume: (_made_at(volume), volume["id"]))


def _get(servers: Servers, volume_id: str) -> Json | None:
    volume = servers.lookups.cinder.get(f"/volumes/{volume_id}", "volume")
    return volume if volume and volume["status"] != "deleting" else None


def _is_taken(servers: Servers, volume: Json) -> bool:
    holders = {each["server_id"] for each in volume["attachments"]}
    return not volume.get("multiattach") and not all(map(servers.has_had, holders))


def _reachable(servers: Servers) -> bool:
    """Tells whether Cinder can be found, and raises if a stateful node has to do without it."""
    if not servers.lookups.has_cinder() and servers.node.stateful:
        raise ActionFailed("The node's volumes cannot be kept: the catalog has no block storage.")
    return servers.lookups.has_cinder()


def _record(volume_id: str | None, key: str | None, disk: Json | None, *, ours: bool) -> Json:
    asked = {"source": disk["uuid"], "size": disk["volume_size"]} if disk else {}
    return {"id": volume_id, "key": key, "remove": ours} | asked


def _rank(key: str) -> float:
    return 0 if key == BOOT else int(key)


def _device(volume: Json, server: Json) -> str:
    own = (each for each in volume["attachments"] if each["server_id"] == server["id"])
    return next((each["device"] or "" for each in own), "")


def _boots(volume: Json) -> bool:
    return volume.get("bootable") == "true"


def _made_at(volume: Json) -> float:
    return datetime.fromisoformat(volume["created_at"]).replace(tzinfo=UTC).timestamp()


def _store(node: Node, found: list[Json]) -> None:
    if found:
        node.data[DISKS] = found
    else:
        node.data.pop(DISKS, None)
