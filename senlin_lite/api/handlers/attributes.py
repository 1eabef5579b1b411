"""Collecting one attribute from every node of a cluster."""

from senlin_lite.api import details, jsonpath
from senlin_lite.api.context import Request
from senlin_lite.api.listing import whole
from senlin_lite.api.routes import route
from senlin_lite.api.views.clusters import NODE
from senlin_lite.db import clusters
from senlin_lite.model.errors import HTTPBadRequest
from senlin_lite.model.fields import (
    many,
    shape,
    string,
)
from senlin_lite.model.records import Cluster, Json
from senlin_lite.model.status import Lifecycle

MATCH = shape(id=string("The node's id."), value={"description": "The match."})
MATCHES = shape(cluster_attributes=many("One for each node that has a match.", MATCH))


@route(
    "GET",
    "/v1/clusters/{cluster_id}/attrs/{path*}",
    rule="clusters:collect",
    since=(1, 2),
    reply=MATCHES,
)
def collect(request: Request, cluster_id: str, path: str) -> Json:
    """Give each node's first match for a JSONPath."""
    if path.strip() in ("", "None"):  # what clients send for no path
        raise HTTPBadRequest("The path is missing. Give a JSONPath, such as details.addresses.")
    expression = jsonpath.Path(path.strip())
    nodes = clusters.members(request.db, request.find(Cluster, cluster_id).id, tuple(Lifecycle))
    shown = NODE.page(request, nodes)
    if "details" in path:
        shown = [a | b for a, b in zip(shown, details.fetch(request, nodes), strict=True)]
    found = ({"id": node["id"], "value": v} for node in shown for v in expression.first(node))
    return {"cluster_attributes": whole(found, "Give a path that matches less.")}
