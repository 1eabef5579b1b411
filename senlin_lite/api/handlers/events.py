"""Events."""

from senlin_lite.api.context import Request
from senlin_lite.api.listing import Collection, named_clusters
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import events as schemas
from senlin_lite.api.views.actions import EVENT
from senlin_lite.model.records import Event, Json

EVENTS = Collection("events", Event, schemas.FILTERS, schemas.SORT_KEYS, EVENT)


@route("GET", "/v1/events", rule="events:index", query=EVENTS.query, reply=EVENTS.many)
def index(request: Request) -> Reply:
    """List events."""
    return EVENTS.list(request, named_clusters(request))


@route("GET", "/v1/events/{event_id}", rule="events:get", reply=EVENTS.one)
def show(request: Request, event_id: str) -> Json:
    """Show an event."""
    return EVENTS.show(request, request.find(Event, event_id))
