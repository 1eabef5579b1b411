"""Reading a cluster's endpoints, and noticing that a transaction has changed them."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from senlin_lite.db import clusters as members
from senlin_lite.db.tables.core import clusters
from senlin_lite.db.unit import Reader, Unit, among
from senlin_lite.model import endpoints
from senlin_lite.model.cluster_config import PORT
from senlin_lite.model.endpoints import Endpoint
from senlin_lite.model.records import Cluster, Json, Node


class Head(NamedTuple):
    """What a cluster's own row says about its endpoints."""

    id: str
    discovery_key: str
    endpoints_serial: int
    watched_at: float | None
    config: Json


_HEADS = sa.select(*clusters.c[Head._fields]).where(among(clusters.c.id))
_RAISE = (
    clusters.update()
    .where(among(clusters.c.id))
    .values(endpoints_serial=clusters.c.endpoints_serial + 1)
)


def heads(db: Reader, cluster_ids: Collection[str]) -> dict[str, Head]:
    return {row.id: Head(*row) for row in db.rows(_HEADS, cluster_ids)}


def load(db: Reader, head: Head) -> list[Endpoint]:
    """Gives a cluster's endpoints by index. They are at least as new as ``head``."""
    found = (endpoints.of_node(node, head.config) for node in members.named_outlines(db, head.id))
    return sorted(filter(None, found), key=lambda each: (each.number, each.node_id))


class Changes:
    """Sees every node and cluster that a transaction writes, so no step has to announce any."""

    def __init__(self, db: Unit) -> None:
        self._cluster_ids: set[str] = set()
        db.listeners |= {Node: self._note_node, Cluster: self._note_cluster}

    def conclude(self, db: Unit) -> set[str]:
        """Raises the serial of each list that may have changed, and gives the news of that."""
        if self._cluster_ids:
            db.execute(_RAISE, {"ids": [*self._cluster_ids]})
        return {endpoints.subject(each) for each in self._cluster_ids}

    def _note_node(self, before: Json | None, after: Json | None) -> None:
        old, new = before and before["cluster_id"], after and after["cluster_id"]
        if old == new and old in self._cluster_ids:
            return
        was, now = _endpoint(before), _endpoint(after)
        if was != now or old != new:
            self._cluster_ids.update(str(k) for k, each in ((old, was), (new, now)) if k and each)

    def _note_cluster(self, before: Json | None, after: Json | None) -> None:
        if before and (not after or _terms(before) != _terms(after)):
            self._cluster_ids.add(before["id"])


def _endpoint(row: Json | None) -> Endpoint | None:
    if not row:
        return None
    node = Node.__new__(Node)
    node.__dict__ = row
    return endpoints.of_node(node, {})


def _terms(cluster: Json) -> tuple[str, str]:
    return cluster["discovery_key"], repr(cluster["config"].get(PORT))
