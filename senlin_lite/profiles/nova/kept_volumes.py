"""The volumes that outlive a node's servers: a record of them in the node, and labels on them."""

import contextlib
from collections.abc import Sequence

from senlin_lite.model.errors import BadRequest, ServiceUnavailable
from senlin_lite.model.records import Json, Node
from senlin_lite.profiles.nova.lookups import Lookups

# In a node's data: for each such volume, the id of the server or the stack that had it, or LEFT.
KEPT = "kept_volumes"
LEFT = ""  # its stack has let go of it, or no server has had it
ATTACHED = "os-extended-volumes:volumes_attached"
MAX_EARLIER = 100  # volumes of a node's earlier servers that stay in its record


def of(node: Node) -> list[str]:
    """Gives the ids of the volumes that outlive the node's server, or outlived an earlier one."""
    return list(node.data.get(KEPT, ()))


def left(node: Node) -> list[str]:
    """Gives those of them that the node's stack no longer has."""
    return [key for key, holder in node.data.get(KEPT, {}).items() if holder == LEFT]


def attached(server: Json, *, kept: bool) -> list[str]:
    """Gives the ids of a server's volumes that Nova keeps, or else of those that it deletes."""
    return [v["id"] for v in server.get(ATTACHED, ()) if kept != bool(v["delete_on_termination"])]


def note(node: Node, server: Json, also: Sequence[str] = ()) -> None:
    """Records the volumes that Nova will keep of this server, and ``also`` these."""
    earlier = [each for each in node.data.get(KEPT, {}).items() if each[1] != server["id"]]
    present = dict.fromkeys([*attached(server, kept=True), *also], str(server["id"]))
    _store(node, dict(earlier[-MAX_EARLIER:]) | present)


def add(node: Node, volume_ids: Sequence[str]) -> None:
    """Records volumes that no server has now."""
    _store(node, dict.fromkeys(volume_ids, LEFT) | node.data.get(KEPT, {}))


def disown(node: Node, volume_ids: Sequence[str]) -> None:
    """Records that these are no longer the node's, even if its last server still has them."""
    _store(node, node.data.get(KEPT, {}) | dict.fromkeys(volume_ids, LEFT))


def note_stack(node: Node, present: dict[str, str], doomed: set[str]) -> None:
    """Records the volumes that will outlive a stack, and keeps those that it has had before."""
    earlier = [key for key in of(node) if key not in doomed and key not in present]
    _store(node, dict.fromkeys(earlier[-MAX_EARLIER:], LEFT) | present)


def with_snapshots(lookups: Lookups) -> set[str]:
    """Gives the project's volumes that have snapshots, which Cinder refuses to delete."""
    with contextlib.suppress(BadRequest):  # no deletion depends on it
        if lookups.has_cinder():
            return {each["volume_id"] for each in lookups.cinder.list("/snapshots", "snapshots")}
    return set()


def label(node: Node, lookups: Lookups) -> None:
    """Puts the ids of the node and its cluster on the recorded volumes.

    It forgets a volume that is gone, or that has passed to another server. One that Cinder refuses
    to label stays on record, so that it is still reported.
    """
    if not node.data.get(KEPT) or not lookups.has_cinder():
        return
    ids = {"cluster_node_id": node.id, "cluster_id": node.cluster_id}
    labels = {key: value for key, value in ids.items() if value}
    kept = dict(node.data[KEPT])
    for volume_id, server_id in node.data[KEPT].items():
        with contextlib.suppress(BadRequest):
            volume = lookups.cinder.get(f"/volumes/{volume_id}", "volume")
            holders = [each["server_id"] for each in volume["attachments"]] if volume else []
            if (
                not volume
                or volume["status"] == "deleting"
                or (holders and server_id not in holders)
            ):
                del kept[volume_id]
            elif not labels.items() <= volume["metadata"].items():
                path = f"/volumes/{volume_id}/metadata"
                lookups.cinder.call("POST", path, {"metadata": labels})
    _store(node, kept)


def try_to_label(node: Node, lookups: Lookups) -> None:
    """Does ``label`` unless Cinder is down, for a server that stays. Its deletion does it too."""
    with contextlib.suppress(ServiceUnavailable):
        label(node, lookups)


def _store(node: Node, kept: dict[str, str]) -> None:
    if kept:
        node.data[KEPT] = kept
    else:
        node.data.pop(KEPT, None)
