"""A cluster's endpoints: its ready nodes, as proxies and monitors get to know them."""

import contextlib
from typing import NamedTuple

from senlin_lite.model import addresses, availability
from senlin_lite.model.cluster_config import HEAD_START, SETTING_OF_HEAD_START
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Json, Node

# Below the other secret URLs, so that a proxy which keeps those out of its log hides this too.
PATH = "/v1/lifecycle/endpoints/{cluster_id}/{key}"
# A cluster counts as watched for so long after its ``watched_at``, which readers renew this often.
WATCHED_SECONDS, RENEW_SECONDS = 600, 120


class Endpoint(NamedTuple):
    node_id: str
    name: str
    number: int  # the node's index
    address: str | None
    port: int | None
    profile_id: str
    zone: str | None
    resource_id: str | None


def of_node(node: Node, config: Json) -> Endpoint | None:
    """Gives a member's endpoint, if it is ready. ``config`` is its cluster's."""
    if not availability.is_ready(node):
        return None
    return Endpoint(
        node.id,
        node.name,
        node.index,
        addresses.address_of(node),
        addresses.port_of(node, config),
        node.profile_id,
        node.placement.get("zone"),
        node.physical_id,
    )


def subject(cluster_id: str) -> str:
    """Gives the name under which the news tells of a cluster's endpoints."""
    return f"endpoints:{cluster_id}"


def head_start(config: Json) -> int:
    """Gives the seconds for which a watched cluster's node is off the list before it is touched."""
    rules = SETTING_OF_HEAD_START.value
    with contextlib.suppress(InvalidSpec):
        return int(rules.resolve_stored(config.get(HEAD_START), HEAD_START))
    return int(rules.resolve(None, HEAD_START))
