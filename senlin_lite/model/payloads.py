"""The payloads of bus notifications, in the form of Senlin's versioned objects."""

import json
from collections.abc import Iterable

from senlin_lite.model.records import Action, Cluster, Json, Node, Record
from senlin_lite.model.times import iso

COMMON = ("id", "name", "user", "project", "status", "status_reason", "data", "created_at")
TARGET = (*COMMON, "domain", "profile_id", "metadata", "init_at", "updated_at")
CLUSTER = (*TARGET, "min_size", "max_size", "desired_capacity", "timeout", "dependents")
NODE = (*TARGET, "physical_id", "index", "role")
ACTION = (*COMMON, "target", "action", "end_time", "timeout", "inputs", "outputs")


def of_action(action: Action, noun: str, target: Json | None) -> Json:
    """Builds the payload of a notification about an action.

    ``noun`` is "cluster" or "node", and ``target`` is that object's payload from ``of_target``.
    """
    described = _fields(action, ACTION) | {"start_time": action.created_at}
    return _versioned(
        f"{noun.title()}ActionPayload",
        {noun: target, "action": _versioned("ActionPayload", described), "exception": None},
    )


def of_target(target: Cluster | Node) -> Json:
    """Builds the payload that describes the cluster or node on which an action works."""
    if isinstance(target, Cluster):
        return _versioned("ClusterPayload", _fields(target, CLUSTER))
    more = {"cluster_id": target.cluster_id or "", "dependents": "{}"}
    return _versioned("NodePayload", _fields(target, NODE) | more)


def _fields(record: Record, names: Iterable[str]) -> Json:
    values = {name: getattr(record, name) for name in names}
    return {
        name: json.dumps(v) if isinstance(v, dict) else iso(v) if name.endswith("_at") else v
        for name, v in values.items()
    }


def _versioned(name: str, data: Json) -> Json:
    return {
        "senlin_object.name": name,
        "senlin_object.namespace": "senlin",
        "senlin_object.version": "1.0",
        "senlin_object.data": data,
    }
