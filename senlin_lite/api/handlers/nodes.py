"""Nodes."""

from senlin_lite.api import details
from senlin_lite.api.context import Request
from senlin_lite.api.handlers.clusters import delete_options
from senlin_lite.api.listing import Collection
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import nodes as schemas
from senlin_lite.api.views.clusters import NODE
from senlin_lite.engine.requests import nodes, updates
from senlin_lite.model.records import Cluster, Json, Node, Profile

NODES = Collection("nodes", Node, schemas.FILTERS, schemas.SORT_KEYS, NODE)
ONE = "/v1/nodes/{node_id}"


@route("GET", "/v1/nodes", rule="nodes:index", query=NODES.query, reply=NODES.many)
def index(request: Request) -> Reply:
    """List nodes."""
    if identity := request.query.pop("cluster_id", None):
        cluster = request.refer(Cluster, identity)
        return NODES.list(request, {cluster.id: cluster.project})
    return NODES.list(request)


@route("POST", "/v1/nodes", rule="nodes:create", status=202, body=schemas.CREATE, reply=NODES.one)
def create(request: Request) -> Reply:
    """Create a node, in a cluster or by itself."""
    fields = request.body["node"]
    fields["profile_id"] = request.refer(Profile, fields["profile_id"]).id
    identity = fields.pop("cluster_id", None)
    cluster_id = request.refer(Cluster, identity).id if identity else None
    request.delegate()
    created, action_id = request.engine(nodes.create(fields=fields, cluster_id=cluster_id))
    return request.accepted(action_id, NODES.show(request, Node(**created)))


@route("GET", ONE, rule="nodes:get", query=schemas.SHOW, reply=NODES.one)
def show(request: Request, node_id: str) -> Json:
    """Show a node."""
    node = request.find(Node, node_id)
    shown = NODES.show(request, node)
    if request.query["show_details"]:
        shown["node"] |= details.fetch(request, [node])[0]
    return shown


@route("PATCH", ONE, rule="nodes:update", status=202, body=schemas.UPDATE, reply=NODES.one)
def update(request: Request, node_id: str) -> Reply:
    """Change a node's fields or its profile."""
    fields, node = request.body["node"], request.entrust(Node, node_id)
    if "profile_id" in fields:
        fields["profile_id"] = request.refer(Profile, fields["profile_id"]).id
    shown = NODES.show(request, node)  # as it was
    return request.accepted(request.engine(updates.node(node_id=node.id, fields=fields)), shown)


@route("DELETE", ONE, rule="nodes:delete", status=202, body=schemas.DELETE, query=schemas.DELETE)
def delete(request: Request, node_id: str) -> Reply:
    """Delete a node. A member's hook fires first, unless the delete is forced."""
    node = request.entrust(Node, node_id)
    call = nodes.delete(node_id=node.id, **delete_options(request))
    return request.accepted(request.engine(call), None)
