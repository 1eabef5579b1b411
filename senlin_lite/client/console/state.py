"""Reads what is retained of a stateful cluster's removed nodes, and which nodes are recreated."""

from senlin_lite.client import state
from senlin_lite.client.api import OPEN, Client
from senlin_lite.client.console.calls import get, only
from senlin_lite.client.http import Json, path_of

MOST_RETAINED, MOST_RECREATIONS = 50, 100


def retained(client: Client, cluster_id: str) -> Json:
    """Reads what is retained for the lowest indexes. ``cut`` says that there is more."""
    found = get(client, path_of("clusters", cluster_id, "retained"), limit=MOST_RETAINED + 1)
    shown = [
        {
            "resources": state.resources(each["resources"]),
            **only(each, "id", "name", "index", "created_at"),
        }
        for each in found[:MOST_RETAINED]
    ]
    return {"nodes": shown, "cut": len(found) > MOST_RETAINED}


def recreations(client: Client, cluster_id: str) -> list[Json]:
    """Reads the recreations that are under way."""
    query = {"cluster_id": cluster_id, "action": "NODE_RECREATE", "status": OPEN}
    return [
        {
            "node_id": action["target"],
            "name": action["outputs"].get("node_name"),
            "because": action["outputs"].get("elected_because"),
            **only(action, "id", "status", "created_at"),
        }
        for action in get(client, "/actions", limit=MOST_RECREATIONS, **query)
    ]


def of_node(node: Json) -> Json | None:
    """Gives what a stateful node keeps."""
    if not (found := node["state"]):
        return None
    return {"resources": state.resources(found["resources"]), "on_removal": found["on_removal"]}
