"""The actions that a node takes."""

from senlin_lite.api import verbs, versions
from senlin_lite.api.context import Request
from senlin_lite.api.handlers import recovery
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas.common import strict
from senlin_lite.api.views.base import STARTED
from senlin_lite.engine.requests import nodes
from senlin_lite.model.records import Json, Node


@verbs.verb(strict(), since=versions.FLEET)
def rotate_lifecycle_url(request: Request, identity: str, params: Json) -> str:
    """Revoke the node's lifecycle_url, and give it a new one. Its agent needs the new one."""
    return request.engine(nodes.rotate_lifecycle_url(node_id=request.entrust(Node, identity).id))


VERBS = verbs.table(recovery.check_node, recovery.recover_node, rotate_lifecycle_url)


@route(
    "POST",
    "/v1/nodes/{node_id}/actions",
    rule="nodes:action",
    status=202,
    body=verbs.BODY,
    reply=STARTED,
    name="upkeep.act",
)
def act(request: Request, node_id: str) -> Reply:
    """Start an action on a node."""
    return VERBS.dispatch(request, node_id)
