"""Where a node is reached."""

from senlin_lite.model.cluster_config import PORT, SETTING_OF_PORT
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Json, Node

# In a node's data, where its profile records them.
ADDRESS, OWN_PORT = "address", "port"


def address_of(node: Node) -> str | None:
    address: str | None = node.data.get(ADDRESS)
    return address


def port_of(node: Node, config: Json) -> int | None:
    """Gives the node's own port, or else the one that its cluster's ``config`` names."""
    try:
        port: int | None = node.data.get(OWN_PORT) or SETTING_OF_PORT.value.resolve(
            config.get(PORT), PORT
        )
    except InvalidSpec:
        return None
    return port


def as_host(address: str) -> str:
    """Gives an address as it is written before a port."""
    return f"[{address}]" if ":" in address else address
