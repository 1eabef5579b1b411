"""Reads why nodes went: who asked, why each was chosen, and how its hook ended."""

import heapq
import itertools
from collections.abc import Iterator

from senlin_lite.client import state
from senlin_lite.client.api import FINAL, Client
from senlin_lite.client.console.calls import only, pages, who_asked
from senlin_lite.client.http import Json

MOST_SHOWN, MOST_SEARCHED = 50, 50_000
SHORTEST_ID = 6  # a shorter text would be the start of many ids by chance
OUTCOMES = {
    ("NODE_DELETE", "SUCCEEDED"): "removed",
    ("NODE_LEAVE", "SUCCEEDED"): "left",
    ("NODE_RECREATE", "SUCCEEDED"): "recreated",
    ("NODE_CREATE", "FAILED"): "removed",
}


def latest(client: Client, cluster_id: str) -> Json:
    """Reads the last removals that have ended. ``cut`` says that there may be earlier ones."""
    found, cut = _read(client, cluster_id, 2 * MOST_SHOWN)
    return {"removals": found[:MOST_SHOWN], "cut": cut or len(found) > MOST_SHOWN}


def search(client: Client, cluster_id: str, text: str) -> Json:
    """Reads the removals of the nodes that the text finds, those of just that name first."""
    text = text.lower()
    every, cut = _read(client, cluster_id, MOST_SEARCHED)
    found = [
        each
        for each in every
        if text in each["name"].lower()
        or (len(text) >= SHORTEST_ID and each["node_id"].startswith(text))
    ]
    found.sort(key=lambda each: each["name"].lower() != text)
    return {"removals": found[:MOST_SHOWN], "cut": cut or len(found) > MOST_SHOWN}


def _read(client: Client, cluster_id: str, most: int) -> tuple[list[Json], bool]:
    """Gives the removals among so many actions, the newest first, and whether more are left."""

    def actions(**which: object) -> Iterator[Json]:
        order = {"sort": "created_at:desc", "limit": most + 1}
        return pages(client, "/actions", cluster_id=cluster_id, **order, **which)

    merged = heapq.merge(
        actions(action=["NODE_DELETE", "NODE_LEAVE", "NODE_RECREATE"], status=FINAL),
        actions(action="NODE_CREATE", status="FAILED"),  # a launch hook can destroy its node
        key=lambda each: each["start_time"],
        reverse=True,
    )
    first = itertools.islice(merged, most)
    found = [_removal(each) for each in first if "elected_because" in each["outputs"]]
    return found, next(merged, None) is not None


def _removal(action: Json) -> Json:
    outputs, status = action["outputs"], action["status"]
    otherwise = "stayed" if status == "CANCELLED" else "failed"
    return {
        "node_id": action["target"],
        "name": outputs.get("node_name") or action["target"],
        "outcome": OUTCOMES.get((action["action"], status), otherwise),
        "change": next(iter(action["depended_by"]), None),
        "reason": who_asked(action),
        "because": outputs["elected_because"],
        "hook": only(outputs["hook"], "ending", "waited") if "hook" in outputs else None,
        "volumes_kept": outputs.get("volumes_kept", []),
        "state": state.told(outputs),
        **only(action, "id", "status_reason", "end_time"),
    }
