"""Where a node is reached."""

from senlin_lite.model.cluster_config import PORT, SETTING_OF_PORT
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Json, Node

# In a node's data, where its profile records them.
ADDRESS, OWN_PORT = "address", "port"


def address_of(node: Node) -> str | None:
    """Gives the recorded address. A server that has none recorded yet has its ports to go by."""
    return in_data(node.data)


def in_data(data: Json) -> str | None:
    """Does as ``address_of``, given only a node's data."""
    if ADDRESS not in data:
        return next(iter(_of_first_port(data)), None)
    address: str | None = data[ADDRESS]
    return address


def of_first_port(node: Node) -> list[str]:
    """Gives the fixed addresses of a server's first recorded port, in Senlin's format and ours."""
    return _of_first_port(node.data)


def _of_first_port(data: Json) -> list[str]:
    ports = data.get("internal_ports") or [{}]
    return [each["ip_address"] for each in ports[0].get("fixed_ips") or () if "ip_address" in each]


def port_of(node: Node, config: Json) -> int | None:
    """Gives the node's own port, or else the one that its cluster's ``config`` names."""
    try:
        port: int | None = node.data.get(OWN_PORT) or SETTING_OF_PORT.value.resolve_stored(
            config.get(PORT), PORT
        )
    except InvalidSpec:
        return None
    return port


def as_host(address: str) -> str:
    """Gives an address as it is written before a port."""
    return f"[{address}]" if ":" in address else address
