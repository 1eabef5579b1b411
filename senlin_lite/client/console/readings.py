"""Reads from the API what the page shows.

Each field is copied by name, so secret URLs, metadata and specs never reach the browser.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any, Literal, TypeVar
from urllib.parse import parse_qs, urlsplit

from senlin_lite.client.api import CHANGES, FINAL, FLEET_VERSION, Client
from senlin_lite.client.http import ApiError, ClientError, Json, content, path_of

T = TypeVar("T")
State = Literal["unhealthy", "draining", "maintenance", "deleting", "starting", "busy", "serving"]

MOST_CLUSTERS = 1000
MOST_CHANGES = 50
# The timeline also has these kinds of action, which explain why a change stopped or went on.
STEERING = [
    f"CLUSTER_{each}"
    for each in ("PAUSE_ROLLOUT", "RESUME_ROLLOUT", "ROLLBACK", "SUSPEND", "RESUME")
]


def check_service(client: Client, cluster: str | None) -> str | None:
    """Makes sure that the service can feed a console, and gives the named cluster's id."""
    try:
        if cluster is not None:
            return str(_get(client, path_of("clusters", cluster))["id"])
        _get(client, "/clusters", limit=1)
    except ApiError as error:
        if error.status != 406:
            raise
        lack = f"The console needs API microversion {FLEET_VERSION}, which this service lacks."
        raise ClientError(lack) from None
    return None


def clusters(client: Client) -> Json:
    """Reads the project's clusters, in the order of their names."""
    found = [*itertools.islice(_pages(client, "/clusters", sort="name"), MOST_CLUSTERS + 1)]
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

    cluster = _get(client, path_of("clusters", cluster_id))
    conditions = part("conditions", lambda: client.conditions(cluster_id))
    return {
        "cluster": _cluster(cluster),
        "conditions": conditions
        and [_only(each, "type", "message", "since", "next_attempt_at") for each in conditions],
        "rollout": part("rollout", lambda: _rollout(client, cluster)),
        "autoscale": part("autoscale", lambda: _autoscale(client, cluster_id)),
        "changes": part("changes", lambda: _changes(client, cluster_id)),
        "denied": denied,
    }


def nodes(client: Client, cluster_id: str) -> list[Json]:
    """Reads a cluster's nodes."""
    return [*map(_node, _pages(client, "/nodes", cluster_id=cluster_id))]


def node(client: Client, node_id: str) -> Json:
    """Reads one node, in the form that ``nodes`` gives."""
    return _node(_get(client, path_of("nodes", node_id)))


def hooks(client: Client, cluster_id: str) -> list[Json]:
    """Reads the hooks that wait. Their ``ends_at`` is by our clock, not by the service's."""
    return [
        {
            "token": each["lifecycle_action_token"],
            "transition": each["lifecycle_transition_type"],
            "ends_at": round(time.time() + each["seconds_left"], 1),
            "undelivered": each["delivery"]["state"] != "DELIVERED"
            and each["delivery"]["last_error"],
            "awaited": [c for c in each.get("consumers", ()) if c not in each["consented"]],
            "reason": each.get("reason"),
            **_only(each, "node_id", "deadline", "timeout"),
        }
        for each in _pages(client, path_of("clusters", cluster_id, "lifecycle_hooks"))
    ]


def state_of(node: Json) -> State:
    """Sums up a node's ``status`` and ``lifecycle_state`` in the one word that its square shows."""
    status, lifecycle = node["status"], node["lifecycle_state"]
    if status == "DELETING":
        return "deleting"
    if status in ("ERROR", "WARNING"):
        return "unhealthy"
    if lifecycle == "DRAINING":
        return "draining"
    if lifecycle == "MAINTENANCE":
        return "maintenance"
    if lifecycle == "LAUNCHING" or status in ("INIT", "CREATING"):
        return "starting"
    return "serving" if status == "ACTIVE" else "busy"


def _cluster(cluster: Json) -> Json:
    return {
        "size": len(cluster["nodes"]),
        **_only(cluster, "id", "name", "status", "status_reason", "profile_id", "profile_name"),
        **_only(cluster, "desired_capacity", "min_size", "max_size"),
    }


def _node(node: Json) -> Json:
    return {
        "state": state_of(node),
        # An unhealthy node may drain too, which its state does not show.
        "leaving": node["lifecycle_state"] == "DRAINING",
        **_only(node, "id", "name", "index", "status", "status_reason", "protected"),
        **_only(node, "profile_id", "profile_name", "physical_id", "init_at"),
    }


def _rollout(client: Client, cluster: Json) -> Json | None:
    if not (action := client.rollout(cluster["id"])):
        return None
    profile_id, outputs = action["inputs"]["profile_id"], action["outputs"]
    return {
        "ended": action["status"] in FINAL,
        "profile_name": _profile_name(client, cluster, profile_id),
        "progress": outputs.get("progress"),
        "skipped": len(outputs.get("nodes_skipped", ())),
        "needs_resuming": outputs.get("needs_resuming"),
        "rolled_back": bool(outputs.get("rolled_back")),
        **_only(action, "id", "status", "status_reason", "created_at"),
        **_only(action["inputs"], "profile_id", "checkpoints", "max_surge", "max_unavailable"),
    }


def _profile_name(client: Client, cluster: Json, profile_id: str) -> str:
    """Gives a profile's name, or the start of its id if it is deleted or may not be read."""
    if profile_id == cluster["profile_id"]:
        return str(cluster["profile_name"])
    try:
        return str(client.get("profile", profile_id)["name"])
    except ApiError as error:
        if error.status not in (403, 404):
            raise
    return profile_id[:8]


def _autoscale(client: Client, cluster_id: str) -> Json:
    found = client.autoscale(cluster_id)
    looks = [_only(each, "time", "load", "wanted", "size", "serving") for each in found["history"]]
    return {"history": looks, **_only(found, "enabled", "mode")}


def _changes(client: Client, cluster_id: str) -> list[Json]:
    query = {"cluster_id": cluster_id, "action": CHANGES + STEERING, "children": "false"}
    return [
        {
            "added": len(action["outputs"].get("nodes_added", ())),
            "removed": len(action["outputs"].get("nodes_removed", ())),
            "kept": len(action["outputs"].get("nodes_kept", ())),
            "reason": action["reason"] or f"User {action['user']} asked for this.",
            **_only(action, "id", "action", "status", "status_reason", "created_at"),
        }
        for action in _get(client, "/actions", sort="created_at:desc", limit=MOST_CHANGES, **query)
    ]


def _only(item: Json, *names: str) -> Json:
    return {name: item[name] for name in names}


def _get(client: Client, path: str, **query: Any) -> Any:
    return content(client.request("GET", path, query=query, version=FLEET_VERSION))


def _pages(client: Client, path: str, **query: Any) -> Iterator[Json]:
    """Gives every item of a list.

    ``Client.pages`` asks for 1.15, at which a node in maintenance looks like one that is to go.
    """
    while True:
        reply = client.request("GET", path, query=query, version=FLEET_VERSION)
        yield from content(reply)
        if not (link := reply.links.get("next")):
            return
        query["marker"] = parse_qs(urlsplit(link["url"]).query)["marker"]
