"""Converts rows of Senlin's database to our records.

A row that cannot be converted raises ``BadRequest``, which says why.
"""

from typing import Any

import orjson

from senlin_lite.kinds import TRIGGERABLE
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.receiver import MESSAGE, WEBHOOK, Receiver
from senlin_lite.model.records import (
    NO_LIMIT,
    Cluster,
    Json,
    Node,
    Policy,
    Profile,
    new_lifecycle_url,
)
from senlin_lite.model.status import NodeStatus
from senlin_lite.plugin.types import Catalog

AT_REST = ("ACTIVE", "WARNING", "ERROR")
# What Senlin stores when a creation failed before there was a resource.
NO_RESOURCE = (None, "", "UNKNOWN")


def profile(row: Json, catalog: Catalog) -> Profile:
    spec = document(row, "spec")
    full_name, _ = catalog.profiles.parse(spec, stored=True)
    return Profile(**_owned(row), type=full_name, spec=spec, metadata=document(row, "meta_data"))


def policy(row: Json, catalog: Catalog) -> Policy:
    spec = document(row, "spec")
    return Policy(**_owned(row), type=catalog.policies.parse(spec, stored=True)[0], spec=spec)


def cluster(row: Json, catalog: Catalog, api_url: str) -> Cluster:
    return Cluster(
        **_owned(row),
        **_resource(row),
        desired_capacity=row["desired_capacity"] or 0,
        min_size=row["min_size"] or 0,
        max_size=NO_LIMIT if row["max_size"] is None else row["max_size"],
        timeout=row["timeout"] or catalog.conf.default_action_timeout,
        next_index=row["next_index"] or 1,
        config=document(row, "config"),
        dependents=document(row, "dependents"),
        api_url=api_url,
    )


def node(row: Json, api_url: str) -> Node:
    """Converts a node's row. One that Senlin left in the middle of an action becomes ERROR."""
    made = Node(
        **_owned(row),
        **_resource(row),
        cluster_id=row["cluster_id"] or None,
        index=row["index"] if row["cluster_id"] and row["index"] is not None else -1,
        physical_id=None if row["physical_id"] in NO_RESOURCE else row["physical_id"],
        role=row["role"] or "",
        tainted=bool(row["tainted"]),
        lifecycle_url=new_lifecycle_url(api_url, row["id"]),
    )
    if made.status not in AT_REST:
        reason = f"Senlin left it {made.status}, with no action at work. Check or recover it."
        made.set_status(NodeStatus.ERROR, reason)
    return made


def receiver(row: Json, target: Cluster | None) -> Receiver:
    """Converts a receiver's row. ``target`` is the cluster that it names, if any."""
    made = Receiver(
        **_owned(row),
        type=row["type"],
        params=document(row, "params"),
        channel=document(row, "channel"),
    )
    if made.type == MESSAGE and made.channel.get("queue_name"):
        return made
    if made.type != WEBHOOK or not target:
        raise BadRequest("It is neither a webhook of a cluster nor a receiver with a queue.")
    if row["action"] not in TRIGGERABLE:
        raise BadRequest(f"A webhook cannot start {row['action']}.")
    # In Senlin a webhook acts as the cluster's owner, even if an admin made it.
    made.user, made.project, made.domain = target.user, target.project, target.domain
    made.cluster_id, made.action = target.id, row["action"]
    return made


def document(row: Json, column: str) -> Json:
    """Parses a column that holds a JSON object. An empty column gives an empty object."""
    try:
        value: Any = orjson.loads(row[column] or "null") or {}
    except orjson.JSONDecodeError:
        value = None
    if not isinstance(value, dict):
        raise BadRequest(f"Its column '{column}' does not hold a JSON object.")
    return value


def _owned(row: Json) -> Json:
    """Gives the fields that all owned records have: id, name, owner and times."""
    if any(isinstance(value, str) and "\0" in value for value in row.values()):
        raise BadRequest("Its text holds a NUL character.")
    same = ("id", "user", "project", "created_at", "updated_at")
    return {name: row[name] for name in same} | {
        "name": row["name"] or row["id"][:8],
        "domain": row["domain"] or None,
    }


def _resource(row: Json) -> Json:
    """Gives the fields that clusters and nodes have in common."""
    return {
        "profile_id": row["profile_id"],
        "status": row["status"],
        "status_reason": row["status_reason"] or "",
        "metadata": document(row, "meta_data"),
        "data": document(row, "data"),
        "init_at": row["init_at"] or row["created_at"] or 0,
    }
