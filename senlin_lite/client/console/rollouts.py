"""Reads how a cluster's latest rollout stands, and where a rollback would lead."""

import functools

from senlin_lite.client.api import FINAL, Client
from senlin_lite.client.console.calls import get, only
from senlin_lite.client.http import ApiError, Json, path_of

OPEN_PHASES = ("RUNNING", "HELD", "PAUSED")
CHECK_FIELDS = ("name", "max", "min", "status", "value", "because", "read_at")


def latest(client: Client, cluster: Json) -> Json | None:
    """Reads the cluster's rollout, or its last one, if it has had any."""
    query = {"cluster_id": cluster["id"], "action": "CLUSTER_ROLLOUT", "sort": "created_at:desc"}
    if not (found := get(client, "/actions", limit=1, **query)):
        return None
    action, profile = found[0], functools.cache(functools.partial(_profile, client))
    outputs, summary = action["outputs"], action["outputs"]["rollout"]
    ended = summary["phase"] not in OPEN_PHASES
    back = cluster["rollback_profile_id"] and profile(cluster["rollback_profile_id"])
    # One that is open can always be stopped. One that has ended must have cleaned up first.
    can_return = back and (not ended or (action["status"] in FINAL and not back["deleted"]))
    return {
        "ended": ended,
        "from": profile(summary["from_profile_id"]),
        "to": profile(summary["to_profile_id"]),
        "way_back": back if can_return else None,
        "progress": outputs.get("progress"),
        "skipped": len(outputs.get("nodes_skipped", ())),
        "checks": [only(each, *CHECK_FIELDS) for each in summary["checks"]],
        **only(summary, "direction", "phase", "pause", "waiting_for", "turned_back_because"),
        **only(action, "id", "status_reason", "created_at"),
        **only(action["inputs"], "checkpoints", "max_surge", "max_unavailable"),
    }


def _profile(client: Client, profile_id: str) -> Json:
    """Names a profile, by the start of its id if it is deleted or may not be read."""
    try:
        name, deleted = get(client, path_of("profiles", profile_id))["name"], False
    except ApiError as error:
        if error.status not in (403, 404) or error.transient:
            raise
        name, deleted = profile_id[:8], error.status == 404
    return {"id": profile_id, "name": name, "deleted": deleted}
