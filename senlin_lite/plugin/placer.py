"""How a policy places a node that keeps its identity and gets a new resource."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from senlin_lite.db import clusters
from senlin_lite.model.records import Binding, Json, Node
from senlin_lite.plugin.types import Catalog


@dataclass(frozen=True)
class Recreation:
    """A node that is to be made again, and what the cloud has to offer it."""

    node: Node  # with the placement that it has had
    profile: Json  # the properties that it is made from
    members: Callable[[], list[Node]]  # of its cluster, loaded on demand
    zones: Callable[[], Collection[str]]  # the available ones, loaded on demand
    full_zones: Collection[str]  # where its last attempts found no host


class Placer:
    """A base for policy types that place nodes, so that they also place recreated ones."""

    def place_again(self, recreation: Recreation, binding: Binding, place: Json) -> None:
        """Writes its choice into ``place``, or raises ``ActionFailed``. It runs on a worker."""
        raise NotImplementedError

    def common_place(self, binding: Binding) -> Json:
        """Gives the part of a placement that is the same for every new node. It does no I/O."""
        return {}


def place_again(catalog: Catalog, recreation: Recreation) -> Json:
    """Gives the place that the policies which are in force now choose for the node."""
    place: Json = {}
    if not (cluster_id := recreation.node.cluster_id):
        return place
    with catalog.database.read() as db:
        enabled = clusters.policies_of(db, cluster_id, enabled_only=True)
    for binding, record in enabled:
        if isinstance(policy := catalog.policies.of(record), Placer):
            policy.place_again(recreation, binding, place)
    return place
