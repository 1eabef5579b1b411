"""Finds out whether something else manages a server, and would one day delete it."""

import re
import shlex
from collections.abc import Collection
from concurrent.futures import Executor

from senlin_lite.cloud import stacks
from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import Service
from senlin_lite.model.records import Json
from senlin_lite.profiles.tagged_resources import TAG_PREFIX

MAX_EVENTS = 1000
AMPHORA = re.compile(r"amphora-[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
# The description of the ports that Cluster API makes, which Magnum's newer drivers build on.
CLUSTER_API = "Created by cluster-api-provider-openstack cluster "


def by_node_marks(server: Json) -> str:
    """Says that the server is marked as a node, or gives ""."""
    marks = [f"--tag {shlex.quote(tag)}" for tag in server["tags"] if tag.startswith(TAG_PREFIX)]
    marks += ["--property cluster_node_id"] * ("cluster_node_id" in server["metadata"])
    if marks:
        return (
            "It is marked as a node, of Senlin or of this service. If that node no longer exists, "
            f"run 'openstack server unset {' '.join(marks)} {server['id']}' first."
        )
    return ""


def by_marks(server: Json, ports: list[Json]) -> str:
    """Says what other service manages the server, by its name and its ports, or gives ""."""
    if AMPHORA.fullmatch(server["name"]):
        return "It is an amphora, which Octavia manages as a part of a load balancer."
    for port in ports:
        if (description := port.get("description") or "").startswith(CLUSTER_API):
            return (
                f"It is a machine of the Kubernetes cluster '{description[len(CLUSTER_API) :]}', "
                "which Magnum or Cluster API manages."
            )
    return ""


def by_heat(
    cloud: Cloud, region: str | None, server_ids: Collection[str], callers: Executor
) -> dict[str, str]:
    """Says, by server id, which of the project's stacks has each server.

    Heat leaves no mark on a server, and its API cannot search across stacks, so each is asked.
    """
    if not cloud.has("orchestration", region):
        return {}
    heat = cloud.api("orchestration", region)
    listed = stacks.own_stacks(cloud, heat, {})
    held = callers.map(lambda stack: _held_by(heat, stack, server_ids), listed)
    return {
        server_id: f"The Heat stack '{stack['stack_name']}' manages it, and would delete it later. "
        "Give its resource 'deletion_policy: Retain', update the stack, and then remove the "
        "resource or delete the stack. Or use 'openstack stack abandon'."
        for stack, found in zip(listed, held, strict=True)
        for server_id in found
    }


def _held_by(heat: Service, stack: Json, server_ids: Collection[str]) -> set[str]:
    """Picks the servers that a stack has, at any depth. One that is gone meanwhile has none."""

    def listed(key: str, **query: object) -> list[Json]:
        path = f"{stacks.path_of(stack)}/{key}"
        query["nested_depth"] = stacks.ALL_LEVELS
        reply = heat.call("GET", path, query=query, tolerate=[404]) or {key: []}
        return [each for each in reply[key] if each["physical_resource_id"] in server_ids]

    found = listed("resources")
    external = {each["physical_resource_id"] for each in found if _is_external(heat, each)}
    held = {each["physical_resource_id"] for each in found} - external
    if not stack["stack_status"].endswith("_COMPLETE"):
        # Of a resource and its replacement, Heat lists only one.
        newest = {"sort_keys": "event_time", "sort_dir": "desc", "limit": MAX_EVENTS}
        events = listed("events", resource_type=stacks.SERVER, **newest)
        held |= {each["physical_resource_id"] for each in events} - external
    return held


def _is_external(heat: Service, resource: Json) -> bool:
    """Tells whether a stack only refers to the resource, which Heat then never changes."""
    template = heat.call("GET", f"{stacks.stack_path_of(resource)}/template")
    return "external_id" in (template.get("resources") or {}).get(resource["resource_name"], {})
