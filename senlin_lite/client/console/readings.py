"""Reads from the API what the page shows. ``rollouts``, ``removals`` and ``state`` help."""

import itertools
import re
import time
from collections.abc import Callable
from typing import Literal, TypeVar

from senlin_lite.client.api import Client
from senlin_lite.client.console import rollouts, state
from senlin_lite.client.console.calls import VERSION, get, only, pages, who_asked
from senlin_lite.client.http import ApiError, ClientError, Json, ignoring, path_of
from senlin_lite.kinds import CHANGES

T = TypeVar("T")
State = Literal[
    "unhealthy",
    "draining",
    "queued",
    "maintenance",
    "deleting",
    "starting",
    "unready",
    "busy",
    "serving",
]

MOST_CLUSTERS = 1000
MOST_CHANGES = 50
# The timeline also has these kinds of action, which explain why a change stopped or went on.
STEERING = [
    f"CLUSTER_{each}"
    for each in ("PAUSE_ROLLOUT", "RESUME_ROLLOUT", "ROLLBACK", "SUSPEND", "RESUME")
]


def check_service(client: Client, cluster: str | None) -> str | None:
    """Makes sure that the service can feed a console, and gives the named cluster's id."""
    with ignoring(406):
        if cluster is not None:
            return str(get(client, path_of("clusters", cluster))["id"])
        get(client, "/clusters", limit=1)
        return None
    raise ClientError(f"The console needs API microversion {VERSION}, which this service lacks.")


def clusters(client: Client, name: str | None = None) -> Json:
    """Reads the project's clusters by name: all, or those that a name or a short id stands for."""
    listed = pages(client, "/clusters", sort="name", name=name)
    found = [*itertools.islice(listed, MOST_CLUSTERS + 1)]
    if name and not found and re.fullmatch("[0-9a-f-]+", name):
        every = pages(client, "/clusters", sort="name")
        found = [each for each in every if each["id"].startswith(name)]
    return {"clusters": [*map(_cluster, found[:MOST_CLUSTERS])], "cut": len(found) > MOST_CLUSTERS}


def overview(client: Client, cluster_id: str) -> Json:
    """Reads all about a cluster but its nodes and hooks.

    A part that the access rules deny is null and named in ``denied``, so the rest still shows.
    """
    denied = []

    def part(name: str, read: Callable[[], T]) -> T | None:
        try:
            return read()
        except ApiError as error:
            if error.status == 403:
                denied.append(name)
            elif error.status != 404 or error.transient:  # a 404 says that there is none
                raise
        return None

    path = path_of("clusters", cluster_id)
    cluster = get(client, path, show_permissions="true")
    conditions = part("conditions", lambda: get(client, f"{path}/conditions"))
    return {
        "cluster": _cluster(cluster),
        "permissions": only(cluster["permissions"], "act", "update_nodes"),
        "conditions": conditions
        and [only(each, "type", "message", "since", "next_attempt_at") for each in conditions],
        "rollout": part("rollout", lambda: rollouts.latest(client, cluster)),
        "autoscale": part("autoscale", lambda: _autoscale(client, cluster_id)),
        "changes": part("changes", lambda: _changes(client, cluster_id)),
        "retained": part("retained", lambda: state.retained(client, cluster_id)),
        "recreations": part("recreations", lambda: state.recreations(client, cluster_id)),
        "denied": denied,
    }


def nodes(client: Client, cluster_id: str) -> list[Json]:
    """Reads a cluster's nodes."""
    return [*map(_node, pages(client, "/nodes", cluster_id=cluster_id))]


def node(client: Client, node_id: str) -> Json:
    """Reads one node, in the form that ``nodes`` gives."""
    return _node(get(client, path_of("nodes", node_id)))


def hooks(client: Client, cluster_id: str) -> list[Json]:
    """Reads the hooks that wait. Their ``ends_at`` is by our clock, not by the service's."""
    found = [
        {
            "token": each["lifecycle_action_token"],
            "transition": each["lifecycle_transition_type"],
            "ends_at": round(time.time() + each["seconds_left"], 1),
            "undelivered": each["delivery"]["state"] != "DELIVERED"
            and each["delivery"]["last_error"],
            "awaited": [c for c in each.get("consumers", ()) if c not in each["consented"]],
            "reason": each.get("reason"),
            **only(each, "node_id", "deadline", "timeout", "default_result", "goes_anyway"),
        }
        for each in pages(client, path_of("clusters", cluster_id, "lifecycle_hooks"))
    ]
    recreated = set[str]()
    if found:
        with ignoring(403):
            recreated.update(each["node_id"] for each in state.recreations(client, cluster_id))
    return [hook | {"recreates": hook["node_id"] in recreated} for hook in found]


def state_of(node: Json) -> State:
    """Sums up a node's fields in the one word that its square shows."""
    status, lifecycle = node["status"], node["lifecycle_state"]
    if status == "DELETING":
        return "deleting"
    if status in ("ERROR", "WARNING"):
        return "unhealthy"
    if lifecycle == "DRAINING":
        return "draining"
    if node["removal"]:
        return "queued"
    if lifecycle == "MAINTENANCE":
        return "maintenance"
    if lifecycle == "LAUNCHING" or status in ("INIT", "CREATING"):
        return "starting"
    if status != "ACTIVE":
        return "busy"
    return "serving" if node["ready"] else "unready"


def _cluster(cluster: Json) -> Json:
    return {
        "size": len(cluster["nodes"]),
        **only(cluster, "id", "name", "status", "status_reason", "profile_id", "profile_name"),
        **only(cluster, "desired_capacity", "min_size", "max_size", "init_at"),
    }


def _node(node: Json) -> Json:
    return {
        "state": state_of(node),
        **only(node, "ready", "not_ready_because", "removal", "self_protected"),
        "keeps": state.of_node(node),
        **only(node, "id", "name", "index", "status", "status_reason", "protected"),
        **only(node, "profile_id", "profile_name", "physical_id", "init_at"),
    }


def _autoscale(client: Client, cluster_id: str) -> Json:
    found = get(client, path_of("clusters", cluster_id, "autoscale"))
    looks = [only(each, "time", "load", "wanted", "size", "serving") for each in found["history"]]
    return {"history": looks, **only(found, "enabled", "mode", "interval", "held")}


def _changes(client: Client, cluster_id: str) -> list[Json]:
    query = {"cluster_id": cluster_id, "action": [*CHANGES, *STEERING], "children": "false"}
    return [
        {
            "added": len(action["outputs"].get("nodes_added", ())),
            "removed": len(action["outputs"].get("nodes_removed", ())),
            "kept": len(action["outputs"].get("nodes_kept", ())),
            "reason": who_asked(action),
            "kind": _kind(action),
            **only(action, "id", "status", "status_reason", "created_at"),
        }
        for action in get(client, "/actions", sort="created_at:desc", limit=MOST_CHANGES, **query)
    ]


def _kind(action: Json) -> str:
    """Gives an action's kind. The rollback of a rollout that had ended is stored as a rollout."""
    if action["action"] == "CLUSTER_ROLLOUT":
        summary = action["outputs"]["rollout"]
        if summary["direction"] == "BACK" and not summary["turned_back_because"]:
            return "CLUSTER_ROLLBACK"
    return str(action["action"])
