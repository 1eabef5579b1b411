"""Reading a cluster's autoscaling, and reporting the figures that it follows."""

import time

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import autoscale as schemas
from senlin_lite.api.views.autoscale import AUTOSCALE, Autoscaling
from senlin_lite.db import looks, reports
from senlin_lite.model.errors import Condition, ResourceNotFound
from senlin_lite.model.fields import shape
from senlin_lite.model.records import Cluster, Json
from senlin_lite.model.suspension import Process, in_force


@route(
    "GET",
    "/v1/clusters/{cluster_id}/autoscale",
    rule="clusters:autoscale",
    since=versions.FLEET,
    reply=shape(autoscale=AUTOSCALE.schema),
)
def show(request: Request, cluster_id: str) -> Json:
    """Show what a cluster's autoscale policy sees and wants, now and of late."""
    cluster = request.find(Cluster, cluster_id)
    if not (found := looks.autoscaler(request.db, cluster.id)):
        raise ResourceNotFound(
            f"Cluster '{cluster.id}' has no autoscale policy.", Condition.NOT_ATTACHED
        )
    binding, policy = found
    history = looks.latest(request.db, binding.id)
    properties = request.catalog.policies.of(policy).properties
    mode, interval = properties["mode"], properties["interval"]
    suspension = in_force(cluster.suspension, time.time()).get(Process.AUTOSCALE)
    state = Autoscaling(policy.id, binding.enabled, mode, history, interval, suspension)
    return {"autoscale": AUTOSCALE.show(state, history[-1] if history else None, request.version)}


@route(
    "POST",
    "/v1/clusters/{cluster_id}/metrics",
    rule="clusters:report_metrics",
    status=204,
    since=versions.FLEET,
    body=schemas.REPORT,
)
def report(request: Request, cluster_id: str) -> None:
    """Report figures for a whole cluster."""
    cluster = request.find(Cluster, cluster_id)
    store(request, cluster.id, cluster.id)


def store(request: Request, cluster_id: str, source_id: str) -> None:
    """Stores the request's figures, as those of the cluster or of one of its nodes."""
    request.release_db()
    database, figures = request.catalog.database, request.body["metrics"]
    reports.store(database, cluster_id, source_id, figures, time.time())
