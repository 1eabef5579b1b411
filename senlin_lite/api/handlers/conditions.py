"""What keeps a cluster from being as it was asked to be."""

from senlin_lite.api import conditions, versions
from senlin_lite.api.context import Request
from senlin_lite.api.routes import route
from senlin_lite.model.fields import View, many, moment, nullable, shape, string
from senlin_lite.model.records import Cluster, Json

CONDITION = View[conditions.Condition, None](
    "Condition",
    "One thing that is wrong with a cluster.",
    type=string("Such as BELOW_CAPACITY or HOOK_UNDELIVERED. Later releases add more."),
    since=nullable(moment("When it began; null if that is not known.")),
    message=string("What is wrong, and what would help."),
    next_attempt_at=nullable(moment("When the service tries again; null if somebody must act.")),
)


@route(
    "GET",
    "/v1/clusters/{cluster_id}/conditions",
    rule="clusters:conditions",
    since=versions.FLEET,
    reply=shape(conditions=many("A healthy cluster has none.", CONDITION.schema)),
)
def index(request: Request, cluster_id: str) -> Json:
    """List all that keeps a cluster from being as it was asked to be."""
    found = conditions.of(request, request.find(Cluster, cluster_id))
    return {"conditions": [CONDITION.show(each, None) for each in found]}
