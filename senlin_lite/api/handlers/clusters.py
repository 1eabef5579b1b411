"""Clusters."""

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.listing import Collection
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import clusters as schemas
from senlin_lite.api.views import cluster_details
from senlin_lite.api.views.clusters import CLUSTER
from senlin_lite.engine.requests import clusters, recovery, rehearsals, updates
from senlin_lite.model.errors import about
from senlin_lite.model.fields import many, shape, whole
from senlin_lite.model.records import NO_LIMIT, Cluster, Json, Profile
from senlin_lite.model.sizing import Bounds, check_ceiling

CLUSTERS = Collection("clusters", Cluster, schemas.FILTERS, schemas.SORT_KEYS, CLUSTER)
SIZES = ("min_size", "max_size", "desired_capacity")
PLAN = shape(
    "What the creation would do.",
    count=whole("How many nodes it would make."),
    warnings=many("What in its config would not do as expected."),
)
ONE = "/v1/clusters/{cluster_id}"


@route("GET", "/v1/clusters", rule="clusters:index", query=CLUSTERS.query, reply=CLUSTERS.many)
def index(request: Request) -> Reply:
    """List clusters."""
    return CLUSTERS.list(request)


@route(
    "POST",
    "/v1/clusters",
    rule="clusters:create",
    status=202,
    body=schemas.CREATE,
    reply=CLUSTERS.one,
    other_replies={200: ("For dry_run; nothing has changed.", shape(plan=PLAN))},
)
def create(request: Request) -> Reply:
    """Create a cluster and its first nodes."""
    fields = request.body["cluster"]
    for name in fields.keys() & {"dry_run", "generation"}:
        versions.require(request.version, versions.READINESS, f"'{name}'")
    rehearses, unique = fields.pop("dry_run", False), fields.pop("generation", None) == 0
    check_first_sizes(request, fields)
    fields["profile_id"] = request.refer(Profile, fields["profile_id"]).id
    fields["timeout"] = fields.get("timeout") or request.conf.default_action_timeout
    request.delegate()
    if rehearses:
        warnings = request.engine(rehearsals.creation(fields=fields, unique=unique))
        plan = {"count": fields["desired_capacity"], "warnings": warnings}
        return Reply({"plan": plan}, status=200)
    created, action_id = request.engine(clusters.create(fields=fields, unique=unique))
    return request.accepted(action_id, CLUSTERS.show(request, Cluster(**created)))


def check_first_sizes(request: Request, fields: Json) -> None:
    """Refuses a new cluster's sizes if they are wrong, and fills in ``desired_capacity``."""
    if "desired_capacity" in fields:
        bounds = Bounds(fields["min_size"], fields["max_size"])
        with about("desired_capacity"):
            bounds.check(fields["desired_capacity"], "the requested")
    check_sizes(request, fields)
    fields.setdefault("desired_capacity", fields["min_size"])


@route("GET", ONE, rule="clusters:get", query=schemas.SHOW, reply=CLUSTERS.one)
def show(request: Request, cluster_id: str) -> Json:
    """Show a cluster."""
    if request.query.get("fresh"):
        request.require("clusters:action")
        request.engine(recovery.look(cluster_id=request.find(Cluster, cluster_id).id))
    shown = CLUSTERS.show(request, cluster := request.find(Cluster, cluster_id))
    if request.query.get("show_details"):
        shown["cluster"]["details"] = cluster_details.of(request, cluster)
    if request.query.get("show_permissions"):
        may_write = bool(request.caller.project)  # a system-scoped token cannot
        shown["cluster"]["permissions"] = {
            "act": may_write and request.may("clusters:action"),
            "update_nodes": may_write and request.may("nodes:update"),
        }
    return shown


@route("PATCH", ONE, rule="clusters:update", status=202, body=schemas.UPDATE, reply=CLUSTERS.one)
def update(request: Request, cluster_id: str) -> Reply:
    """Change a cluster's fields, its profile or its size."""
    fields, cluster = request.body["cluster"], request.find(Cluster, cluster_id)
    shown = CLUSTERS.show(request, cluster)  # as it was
    request.presume(fields)
    return request.accepted(start_update(request, cluster.id, fields), shown)


def start_update(request: Request, identity: str, fields: Json) -> str:
    check_sizes(request, fields)
    cluster = request.entrust(Cluster, identity)
    if "profile_id" in fields:
        fields["profile_id"] = request.refer(Profile, fields["profile_id"]).id
    if fields.get("timeout") == 0:
        fields["timeout"] = request.conf.default_action_timeout
    sizes = {name: fields.pop(name) for name in SIZES if name in fields}
    only = fields.pop("profile_only")
    call = updates.cluster(cluster_id=cluster.id, fields=fields, sizes=sizes, profile_only=only)
    return request.engine(call)


@route(
    "DELETE",
    ONE,
    rule="clusters:delete",
    status=202,
    body=schemas.DELETE_CLUSTER,
    query=schemas.DELETE,
)
def delete(request: Request, cluster_id: str) -> Reply:
    """Delete a cluster and destroy its nodes.

    From deletion policy 1.2 they get their hooks first, and with ``drain`` under any version. With
    ``force`` they get none.
    """
    request.presume(request.body)
    options = delete_options(request) | ({"drain": True} if request.body.get("drain") else {})
    return request.accepted(start_delete(request, cluster_id, options), None)


def delete_options(request: Request) -> Json:
    """Gives the options of a DELETE that are set, in its body or in its query."""
    return {name: request.body[name] or request.query[name] for name in ("force", "abandon")}


def start_delete(request: Request, identity: str, params: Json) -> str:
    cluster_id = request.entrust(Cluster, identity).id
    return request.engine(clusters.delete(cluster_id=cluster_id, **params))


def check_sizes(request: Request, given: Json) -> None:
    """Refuses sizes in a request that are wrong for any cluster."""
    for name in SIZES:
        with about(name):
            check_ceiling(given.get(name, 0), request.conf.max_nodes_per_cluster, f"A {name}")
    Bounds(given.get("min_size", 0), given.get("max_size", NO_LIMIT)).check_order()
