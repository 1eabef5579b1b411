"""Checks and recoveries, on clusters and on nodes."""

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.schemas import recovery as schemas
from senlin_lite.api.verbs import verb
from senlin_lite.engine.requests import recovery
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Cluster, Json, Node


@verb(schemas.CHECK_CLUSTER, name="check")
def check_cluster(request: Request, identity: str, params: Json) -> str:
    """Check every node."""
    cluster_id = request.entrust(Cluster, identity).id
    return request.engine(recovery.check_cluster(cluster_id=cluster_id, inputs=params))


@verb(schemas.RECOVER_CLUSTER, name="recover", finds=Cluster)
def recover_cluster(request: Request, identity: str, params: Json) -> str:
    """Recover the nodes that are dead or not ACTIVE, and start those that are off."""
    if "dead_only" in params:  # never ignored, which would recreate living nodes
        versions.require(request.version, versions.READINESS, "'dead_only'")
    cluster_id, inputs = request.entrust(Cluster, identity).id, _recovery(params)
    if not (inputs.get("check") or inputs.get("dead_only")):  # it would go by stored statuses
        request.engine(recovery.look(cluster_id=cluster_id))
    return request.engine(recovery.recover_cluster(cluster_id=cluster_id, inputs=inputs))


@verb(schemas.CHECK_NODE, name="check")
def check_node(request: Request, identity: str, params: Json) -> str:
    """Set the node's status from its resource."""
    return request.engine(
        recovery.check_node(node_id=request.entrust(Node, identity).id, inputs=params)
    )


@verb(schemas.RECOVER_NODE, name="recover", finds=Node)
def recover_node(request: Request, identity: str, params: Json) -> str:
    """Reboot, rebuild or recreate the node."""
    node_id = request.entrust(Node, identity).id
    return request.engine(recovery.recover_node(node_id=node_id, inputs=_recovery(params)))


def _recovery(params: Json) -> Json:
    if params.get("operation_params") and "operation" not in params:
        raise BadRequest.at("operation_params", "needs an 'operation'.")
    if params.get("operation", "").upper() == "REBOOT":
        kind = params.get("operation_params", {}).get("type", "HARD")
        if str(kind).upper() not in ("SOFT", "HARD"):
            raise BadRequest.at("operation_params.type", f"must be SOFT or HARD, not {kind!r:.80}.")
    return params
