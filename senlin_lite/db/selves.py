"""Reads what nodes are told about themselves and their peers, for many nodes at a time."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from senlin_lite.db.tables.core import nodes
from senlin_lite.db.unit import Reader, among
from senlin_lite.model import addresses
from senlin_lite.model.records import Json, Node


class Own(NamedTuple):
    """What a node's own row says about it."""

    id: str
    name: str
    number: int  # its index
    address: str | None
    lifecycle_url: str
    peers_in: str | None  # the id of its cluster, if that is stateful


_OWN = sa.select(
    *nodes.c["id", "name", "index", "data", "lifecycle_url", "cluster_id", "on_removal"]
).where(among(nodes.c.id))
_PEER = (
    *("id", "name", "index", "data"),
    *("physical_id", "status", "lifecycle_state", "life", "awaits"),  # which say if it is ready
)
_PEERS = (
    sa.select(*nodes.c[_PEER])
    .where(nodes.c.cluster_id == sa.bindparam("cluster_id"))
    .order_by(nodes.c.index)
    .limit(sa.bindparam("most"))
)


def of(db: Reader, node_ids: Collection[str]) -> dict[str, Own]:
    """Gives those of the nodes that exist, by id."""
    return {
        key: Own(key, name, index, addresses.in_data(data), url, cluster_id if stateful else None)
        for key, name, index, data, url, cluster_id, stateful in db.rows(_OWN, node_ids)
    }


def peers(db: Reader, cluster_id: str, most: int) -> list[Node]:
    """Gives the members with the lowest indexes, with only the fields that a peer is told."""
    values: Json = {"cluster_id": cluster_id, "most": most}
    return db.outlines(Node, _PEER, _PEERS, values)
