"""The policies that are attached to a cluster."""

from senlin_lite.api.context import Request
from senlin_lite.api.listing import parse_sort
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import clusters as schemas
from senlin_lite.api.views.clusters import BINDING, Bound
from senlin_lite.db import clusters
from senlin_lite.model.errors import PolicyBindingNotFound
from senlin_lite.model.fields import (
    many,
    shape,
)
from senlin_lite.model.records import Cluster, Json, Policy

ALL = "/v1/clusters/{cluster_id}/policies"


@route(
    "GET",
    ALL,
    rule="cluster_policies:index",
    query=schemas.LIST_BINDINGS,
    reply=shape(cluster_policies=many("Its policies.", BINDING.schema)),
)
def index(request: Request, cluster_id: str) -> Json:
    """List a cluster's policies, by default in the order in which they run."""
    sort = request.query.pop("sort", None)
    order = parse_sort(sort, schemas.BINDING_SORT_KEYS) if sort else []
    shown = [
        each
        for each in _bindings(request, request.find(Cluster, cluster_id))
        if request.query.items() <= each.items()
    ]
    for _, descending in order:
        shown.sort(key=lambda each: each["enabled"], reverse=descending)
    return {"cluster_policies": shown}


@route(
    "GET",
    ALL + "/{policy_id}",
    rule="cluster_policies:get",
    reply=shape(cluster_policy=BINDING.schema),
)
def show(request: Request, cluster_id: str, policy_id: str) -> Json:
    """Show how a policy is attached to a cluster."""
    cluster, policy = request.find(Cluster, cluster_id), request.find(Policy, policy_id)
    for each in _bindings(request, cluster):
        if each["policy_id"] == policy.id:
            return {"cluster_policy": each}
    raise PolicyBindingNotFound(f"Policy '{policy_id}' is not attached to cluster '{cluster_id}'.")


def _bindings(request: Request, cluster: Cluster) -> list[Json]:
    attached = clusters.policies_of(request.db, cluster.id)
    return [BINDING.show(binding, Bound(cluster, policy)) for binding, policy in attached]
