"""The API's description of itself."""

from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.model.fields import mapping


@route("GET", "/openapi.json", rule=None, reply=mapping("The document."))
def show(request: Request) -> Reply:
    """Show the OpenAPI 3.1 document."""
    return Reply(request.services.openapi())
