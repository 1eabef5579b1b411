"""The route table. Routing, the access rules and the API reference all follow from it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from senlin_lite.api.handlers import (
    actions,
    adoption,
    agent,
    attributes,
    autoscale,
    bindings,
    cluster_actions,
    cluster_files,
    clusters,
    conditions,
    discovery,
    endpoints,
    events,
    hosts,
    leases,
    lifecycle,
    messaging,
    monitoring,
    node_actions,
    node_requests,
    nodes,
    openapi,
    operations,
    policies,
    profiles,
    receiver_triggers,
    receivers,
    retained,
    services,
    types,
)
from senlin_lite.api.routes import Route, routes_of

# Every handler, in the order of the API reference.
# fmt: off
SECTIONS: dict[str, list[Callable[..., Any]]] = {
    "Profile types": [types.list_profile_types, types.show_profile_type, types.list_operations],
    "Profiles": [
        profiles.index, profiles.create, profiles.show, profiles.update, profiles.delete,
        profiles.validate,
    ],
    "Policy types": [types.list_policy_types, types.show_policy_type],
    "Policies": [
        policies.index, policies.create, policies.show, policies.update, policies.delete,
        policies.validate,
    ],
    "Clusters": [
        clusters.index, clusters.create, clusters.show, clusters.update, clusters.delete,
        cluster_files.validate,
        conditions.index, attributes.collect, bindings.index, bindings.show, lifecycle.index,
    ],
    "Endpoints": [endpoints.index, endpoints.discover],
    "Retained state": [retained.index, retained.of_cluster, retained.delete],
    "Autoscaling": [autoscale.show, autoscale.report],
    "Cluster actions": [cluster_actions.act, operations.operate_cluster],
    "Nodes": [
        nodes.index, nodes.create, nodes.show, nodes.update, nodes.delete,
        adoption.adopt, adoption.preview,
    ],
    "Node actions": [node_actions.act, operations.operate_node],
    "Actions": [actions.index, actions.show, actions.cancel, actions.create],
    "Events": [events.index, events.show],
    "Receivers": [
        receivers.index, receivers.create, receivers.show, receivers.update, receivers.delete,
        receiver_triggers.notify,
    ],
    "The service": [
        discovery.list_versions, discovery.show_version, services.build_info, services.index,
        monitoring.healthcheck, monitoring.show_metrics, openapi.show, agent.download,
    ],
    "Hook URLs": [
        lifecycle.poll, node_requests.speak, lifecycle.show_last, lifecycle.show,
        lifecycle.call_back,
    ],
    "Alarm URLs": [receiver_triggers.trigger],
    "Leases": [
        leases.index, leases.create, leases.show, leases.update, leases.delete,
        leases.list_versions,
    ],
    "Hosts": [
        hosts.index, hosts.create, hosts.show, hosts.update, hosts.delete,
        hosts.list_allocations, hosts.show_allocation, hosts.list_properties, hosts.update_property,
    ],
    "Queues": [messaging.create_queue, messaging.stats, messaging.delete_queue],
    "Messages": [
        messaging.post, receiver_triggers.post, messaging.index, messaging.show, messaging.delete,
        messaging.delete_many,
    ],
    "Claims": [
        messaging.claim, messaging.show_claim, messaging.renew_claim, messaging.release_claim,
    ],
}
# fmt: on


@dataclass(frozen=True)
class Match:
    route: Route | None = None
    arguments: dict[str, str] = field(default_factory=dict)
    allowed: tuple[str, ...] = ()  # if no route matched: the methods that the path does have


@functools.cache
def table() -> list[Route]:
    """Gives every route, in the order in which they are tried."""
    found = [each for section in SECTIONS.values() for h in section for each in routes_of(h)]
    # A fixed segment wins over a variable one, since '{' sorts after letters.
    return sorted(found, key=lambda each: each.path)


def match(method: str, path: str) -> Match:
    """Finds a request's route. A slash at the end is ignored, unless a route has it."""
    allowed = []
    for spelling in dict.fromkeys([path, path.rstrip("/") or "/"]):
        for each in _by_prefix().get(_prefix(spelling), ()):
            if found := each.pattern.fullmatch(spelling):
                if each.method == ("GET" if method == "HEAD" else method):
                    return Match(each, found.groupdict())
                allowed.append(each.method)
    return Match(allowed=tuple(sorted(set(allowed))))


@functools.cache
def _by_prefix() -> dict[tuple[str, ...], list[Route]]:
    grouped: dict[tuple[str, ...], list[Route]] = {}
    for each in table():
        grouped.setdefault(_prefix(each.path), []).append(each)
    return grouped


def _prefix(path: str) -> tuple[str, ...]:
    return tuple(path.split("/", 3)[:3])
