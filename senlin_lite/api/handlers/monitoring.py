"""What load balancers and Prometheus ask."""

from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.db import backlog
from senlin_lite.metrics import prometheus
from senlin_lite.model.fields import (
    shape,
    string,
)


@route("GET", "/healthcheck", rule=None, reply=shape(status=string("OK.")))
def healthcheck(request: Request) -> Reply:
    """Tell whether this API process reaches its database."""
    backlog.ping(request.db)
    return Reply({"status": "OK"}, {"Cache-Control": "no-store"})


@route(
    "GET", "/metrics", rule="metrics:get", role="admin", reply=string("Prometheus's text format.")
)
def show_metrics(request: Request) -> Reply:
    """Show this process's metrics in Prometheus's text format."""
    page = prometheus.page(request.catalog.database)
    return Reply(page, {"Content-Type": prometheus.CONTENT_TYPE})
