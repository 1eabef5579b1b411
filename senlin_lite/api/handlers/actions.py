"""Actions."""

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.listing import Collection, named_clusters
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import actions as schemas
from senlin_lite.api.views.actions import ACTION
from senlin_lite.engine.requests import cancellation
from senlin_lite.model.errors import Forbidden, ResourceNotFound
from senlin_lite.model.records import Action, Json

ACTIONS = Collection("actions", Action, schemas.FILTERS, schemas.SORT_KEYS, ACTION)
ONE = "/v1/actions/{action_id}"


@route("GET", "/v1/actions", rule="actions:index", query=ACTIONS.query, reply=ACTIONS.many)
def index(request: Request) -> Reply:
    """List actions."""
    unset = [] if request.query.pop("children", True) else ["parent_id"]
    return ACTIONS.list(request, named_clusters(request), unset)


@route("POST", "/v1/actions", rule="actions:create", status=403)
def create(request: Request) -> None:
    """Always refused: actions come from requests to clusters and nodes."""
    raise Forbidden("An action cannot be created directly. Send it to its cluster or node.")


@route("GET", ONE, rule="actions:get", reply=ACTIONS.one)
def show(request: Request, action_id: str) -> Json:
    """Show an action."""
    return ACTIONS.show(request, request.find(Action, action_id))


@route(
    "PATCH",
    ONE,
    rule="actions:update",
    status=202,
    since=(1, 12),
    body=schemas.CANCEL,
    query=schemas.CANCEL_QUERY,
)
def cancel(request: Request, action_id: str) -> None:
    """Cancel an action and its children. Nodes that still wait stay in service."""
    action = request.by_id(Action, action_id)
    if not action:
        raise ResourceNotFound(f"The action '{action_id}' could not be found. Give its full id.")
    request.engine(
        cancellation.cancel(
            action_id=action.id,
            cluster_id=action.cluster_id,
            target=action.target,
            force=request.query["force"],
            staying_is_outcome=request.version >= versions.DRAINING,
        )
    )
