"""What a node learns from its lifecycle URL about itself and its peers."""

from collections.abc import Iterable

from senlin_lite.db import endpoints, selves
from senlin_lite.db.selves import Own
from senlin_lite.db.unit import Reader
from senlin_lite.model import addresses, availability
from senlin_lite.model.fields import View, boolean, many, nullable, optional, shape, string, whole
from senlin_lite.model.records import Json, Node

# With the longest names, so many still fit into one variable of a command's environment.
MOST_PEERS = 64

_ID, _NAME = string("The node's id."), string("Its name.")
_ADDRESS = nullable(string("Its address, once it has one."))
PEER: View[Node, Json] = View(
    "Peer",
    "A member of a stateful cluster, as the members see it.",
    id=_ID,
    name=_NAME,
    index=whole("Its index."),
    address=(_ADDRESS, lambda node, _: addresses.address_of(node)),
    port=(nullable(whole("Its own port, or else the cluster's node.port.")), addresses.port_of),
    ready=(boolean("Whether it is ready."), lambda node, _: availability.is_ready(node)),
)
FIELDS = {
    "node": shape(
        "The node itself. Unless it is stateful, this may be from when the wait began.",
        id=_ID,
        name=_NAME,
        index=whole("Its index, or -1 if it is in no cluster."),
        address=_ADDRESS,
    ),
    "peers": optional(
        many(
            f"In a stateful cluster: its first {MOST_PEERS} members by index, the node itself "
            "included. A change of them ends no wait.",
            PEER.schema,
        )
    ),
    "more_peers": optional(boolean("Whether the cluster has more members than peers lists.")),
}


def own(node: Own) -> Json:
    shown = {"id": node.id, "name": node.name, "index": node.number, "address": node.address}
    return {"node": shown}


def peers(db: Reader, nodes: Iterable[Own]) -> dict[str | None, Json]:
    """Gives the fields about peers, by the id of each stateful cluster that these nodes are in."""
    shown: dict[str | None, Json] = {}
    for head in endpoints.heads(db, {node.peers_in for node in nodes if node.peers_in}).values():
        found = selves.peers(db, head.id, MOST_PEERS + 1)
        listed = [PEER.show(each, head.config) for each in found[:MOST_PEERS]]
        shown[head.id] = {"peers": listed, "more_peers": len(found) > MOST_PEERS}
    return shown
