"""Checks, recoveries and operations, on clusters and on nodes."""

from senlin_lite.api import validation, verbs
from senlin_lite.api.context import Reply, Request
from senlin_lite.api.handlers import cluster_actions
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import upkeep as schemas
from senlin_lite.engine.requests import upkeep
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Cluster, Json, Node

NODE_VERBS = verbs.Verbs()


@cluster_actions.VERBS.add(schemas.CHECK_CLUSTER, name="check")
def check_cluster(request: Request, identity: str, params: Json) -> str:
    """Check every node."""
    cluster_id = request.entrust(Cluster, identity).id
    return request.engine(upkeep.check_cluster(cluster_id=cluster_id, inputs=params))


@cluster_actions.VERBS.add(schemas.RECOVER_CLUSTER, name="recover", finds=Cluster)
def recover_cluster(request: Request, identity: str, params: Json) -> str:
    """Recover the nodes that are not ACTIVE."""
    cluster_id = request.entrust(Cluster, identity).id
    return request.engine(upkeep.recover_cluster(cluster_id=cluster_id, inputs=_recovery(params)))


@route("POST", "/v1/nodes/{node_id}/actions", rule="nodes:action", status=202, body=verbs.BODY)
def act(request: Request, node_id: str) -> Reply:
    """Start an action on a node."""
    return NODE_VERBS.dispatch(request, node_id)


@NODE_VERBS.add(schemas.CHECK_NODE, name="check")
def check_node(request: Request, identity: str, params: Json) -> str:
    """Set the node's status from its resource."""
    return request.engine(
        upkeep.check_node(node_id=request.entrust(Node, identity).id, inputs=params)
    )


@NODE_VERBS.add(schemas.RECOVER_NODE, name="recover", finds=Node)
def recover_node(request: Request, identity: str, params: Json) -> str:
    """Reboot, rebuild or recreate the node."""
    node_id = request.entrust(Node, identity).id
    return request.engine(upkeep.recover_node(node_id=node_id, inputs=_recovery(params)))


@route(
    "POST",
    "/v1/clusters/{cluster_id}/ops",
    rule="clusters:operation",
    status=202,
    since=(1, 4),
    body=schemas.OPERATE,
)
def operate_cluster(request: Request, cluster_id: str) -> Reply:
    """Run one of the profile type's operations on a cluster's nodes."""
    name, given = _operation(request, schemas.OPERATE_CLUSTER)
    return request.started(start_operation(request, cluster_id, given | {"operation": name}))


def start_operation(request: Request, identity: str, given: Json) -> str:
    call = upkeep.operate_cluster(
        cluster_id=request.entrust(Cluster, identity).id,
        operation=given["operation"],
        params=given["params"],
        filters=given["filters"],
    )
    return request.engine(call)


@route(
    "POST",
    "/v1/nodes/{node_id}/ops",
    rule="nodes:operation",
    status=202,
    since=(1, 4),
    body=schemas.OPERATE,
)
def operate_node(request: Request, node_id: str) -> Reply:
    """Run one of the profile type's operations on a node."""
    name, params = _operation(request, schemas.OPERATE_NODE)
    node = request.entrust(Node, node_id)
    call = upkeep.operate_node(node_id=node.id, operation=name, params=params)
    return request.started(request.engine(call))


def _operation(request: Request, schema: Json) -> tuple[str, Json]:
    name, given = verbs.only_entry(request.body, "operation")
    return name, validation.validate(
        schema, {} if given is None else given, request.version, name[:80]
    )


def _recovery(params: Json) -> Json:
    if params.get("operation_params") and "operation" not in params:
        raise BadRequest("'operation_params' needs an 'operation'.")
    if params.get("operation", "").upper() == "REBOOT":
        kind = params.get("operation_params", {}).get("type", "HARD")
        if str(kind).upper() not in ("SOFT", "HARD"):
            raise BadRequest(f"'operation_params.type' must be SOFT or HARD, not {kind!r:.80}.")
    return params
