"""Operations of a profile type, such as a reboot, on one node or on a cluster's nodes."""

from senlin_lite.api import validation, verbs
from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import operations as schemas
from senlin_lite.api.views.base import STARTED
from senlin_lite.engine.requests import operations
from senlin_lite.model.errors import about, within
from senlin_lite.model.records import Cluster, Json, Node


@route(
    "POST",
    "/v1/clusters/{cluster_id}/ops",
    rule="clusters:operation",
    status=202,
    since=(1, 4),
    body=schemas.OPERATE,
    reply=STARTED,
    name="upkeep.operate_cluster",
)
def operate_cluster(request: Request, cluster_id: str) -> Reply:
    """Run one of the profile type's operations on a cluster's nodes."""
    name, given = _operation(request, schemas.OPERATE_CLUSTER)
    with within(name):
        return request.started(start_operation(request, cluster_id, given | {"operation": name}))


def start_operation(request: Request, identity: str, given: Json) -> str:
    call = operations.operate_cluster(
        cluster_id=request.entrust(Cluster, identity).id,
        operation=given["operation"],
        params=given["params"],
        filters=given["filters"],
    )
    with within("params"):
        return request.engine(call)


@route(
    "POST",
    "/v1/nodes/{node_id}/ops",
    rule="nodes:operation",
    status=202,
    since=(1, 4),
    body=schemas.OPERATE,
    reply=STARTED,
    name="upkeep.operate_node",
)
def operate_node(request: Request, node_id: str) -> Reply:
    """Run one of the profile type's operations on a node."""
    name, params = _operation(request, schemas.OPERATE_NODE)
    node = request.entrust(Node, node_id)
    call = operations.operate_node(node_id=node.id, operation=name, params=params)
    with within(name):
        return request.started(request.engine(call))


def _operation(request: Request, schema: Json) -> tuple[str, Json]:
    name, given = verbs.only_entry(request.body, "operation")
    with about(name):
        return name, validation.validate(
            schema, {} if given is None else given, request.version, name[:80]
        )
