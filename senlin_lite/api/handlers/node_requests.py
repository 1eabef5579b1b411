"""What a node says about itself, with its lifecycle URL and nothing else."""

from senlin_lite.api.context import Request
from senlin_lite.api.handlers import autoscale
from senlin_lite.api.handlers.lifecycle import NODE_URL, node_with_key
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import lifecycle as schemas
from senlin_lite.engine.requests import node_requests as requests
from senlin_lite.model import node_requests
from senlin_lite.model.errors import Condition, HTTPBadRequest
from senlin_lite.model.records import Cluster, Node

VERBS = ("metrics", "protected", "leave")
UNCLEAR = "Send exactly one of 'metrics', 'protected' and 'leave'."


@route("POST", NODE_URL, rule=None, name="autoscale.report_own", status=204, body=schemas.OWN)
def speak(request: Request, node_id: str, key: str) -> None:
    """Report a node's own figures, set its own protection, or leave. This is its lifecycle_url."""
    node, body = node_with_key(request, node_id, key), request.body
    if not (verbs := [each for each in VERBS if each in body]):
        raise HTTPBadRequest(UNCLEAR, Condition.MISSING_FIELD, field="metrics")
    if len(verbs) > 1:
        raise HTTPBadRequest(UNCLEAR)
    if "shrink" in body and "leave" not in body:
        raise HTTPBadRequest.at("shrink", "goes only with 'leave'.")
    if body.get("leave") is False:
        raise HTTPBadRequest.at("leave", "must be true. A node cannot take it back.")
    if "protected" in body:
        _protect(request, node, body["protected"])
    elif "leave" in body:
        _leave(request, node, body.get("shrink", False))
    elif node.cluster_id:
        autoscale.store(request, node.cluster_id, node.id)


def _protect(request: Request, node: Node, protected: bool) -> None:
    if protected:
        node_requests.check_protection(node, _cluster(request, node))
    if protected != node.self_protected:
        request.services.allowance.spend((node.id, "protect"))
        request.engine(requests.protect(node_id=node.id, protected=protected))


def _leave(request: Request, node: Node, shrink: bool) -> None:
    if not node_requests.has_left(node):
        node_requests.check_leaving(node, _cluster(request, node))
        request.services.allowance.spend((node.id, "leave"))
        request.engine(requests.leave(node_id=node.id, shrink=shrink))


def _cluster(request: Request, node: Node) -> Cluster | None:
    return request.db.get(Cluster, node.cluster_id) if node.cluster_id else None
