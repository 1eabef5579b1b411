"""The actions that a node takes."""

from senlin_lite.api import verbs
from senlin_lite.api.context import Reply, Request
from senlin_lite.api.handlers import recovery
from senlin_lite.api.routes import route
from senlin_lite.api.views.base import STARTED

VERBS = verbs.table(recovery.check_node, recovery.recover_node)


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
