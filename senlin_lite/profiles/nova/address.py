"""A server's first fixed address, which is its node's. It is read from what was fetched anyway."""

from senlin_lite.model import addresses
from senlin_lite.model.records import Json, Node


def of(server: Json, first_port: list[str] | None = None) -> str | None:
    """Gives the server's first fixed address, from those of ``first_port`` if it has any of them.

    Nova lists the ports in the order in which they were attached, which an update can upset.
    """
    fixed = [
        each["addr"]
        for network in (server.get("addresses") or {}).values()
        for each in network
        if each.get("OS-EXT-IPS:type", "fixed") == "fixed"
    ]
    return next(iter([each for each in fixed if each in (first_port or ())] or fixed), None)


def note(node: Node, server: Json) -> None:
    node.data[addresses.ADDRESS] = of(server, addresses.of_first_port(node))


def note_ports(node: Node) -> None:
    """Records the address after the node's ports have changed, before Nova shows that."""
    node.data[addresses.ADDRESS] = next(iter(addresses.of_first_port(node)), None)
