"""What is retained of the removed nodes of stateful clusters, which may have been deleted."""

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.listing import Collection, named_clusters
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas.common import any_of
from senlin_lite.api.views.retained import RETAINED
from senlin_lite.db import lookup, retained
from senlin_lite.engine.requests import retained as requests
from senlin_lite.model.errors import MultipleChoices, ResourceNotFound, some
from senlin_lite.model.records import Cluster
from senlin_lite.model.stateful import Retained

SORT_KEYS = ("index", "created_at", "name", "cluster_id")
OF_CLUSTER = Collection("retained", Retained, {}, SORT_KEYS, RETAINED)
OF_PROJECT = Collection(
    "retained",
    Retained,
    {"cluster_id": any_of("Only that of these clusters; of deleted ones, by full id.")},
    ("created_at", "index", "name", "cluster_id"),
    RETAINED,
)
PATH = "/v1/clusters/{cluster_id}/retained"


@route(
    "GET",
    "/v1/retained",
    rule="retained:index",
    since=versions.READINESS,
    query=OF_PROJECT.query,
    reply=OF_PROJECT.many,
)
def index(request: Request) -> Reply:
    """List what is retained of removed nodes, also of deleted clusters."""
    return OF_PROJECT.list(request, named_clusters(request))


@route(
    "GET",
    PATH,
    rule="retained:index",
    since=versions.READINESS,
    query=OF_CLUSTER.query,
    reply=OF_CLUSTER.many,
)
def of_cluster(request: Request, cluster_id: str) -> Reply:
    """List what is retained of one cluster's removed nodes.

    A deleted cluster is found, by its id or its name, for as long as anything of it is retained.
    """
    found, project = _find(request, cluster_id)
    return OF_CLUSTER.list(request, {found: project})


@route("DELETE", PATH + "/{index}", rule="retained:delete", status=202, since=versions.READINESS)
def delete(request: Request, cluster_id: str, index: str) -> Reply:
    """Delete for good the volumes and addresses that are retained for one index.

    Until that has succeeded they show as a node outside any cluster, with the same id and name.
    If it fails, delete that node.
    """
    found, _ = _find(request, cluster_id)
    is_number = index.isascii() and index.isdecimal() and len(index) < 10
    if not (kept := is_number and retained.at(request.db, found, int(index))):
        raise ResourceNotFound(
            f"Nothing is retained for index {index!r:.40} of cluster '{cluster_id}'."
        )
    request.delegate()
    call = requests.delete(cluster_id=found, node_id=kept.id)
    return request.accepted(request.engine(call), None)


def _find(request: Request, identity: str) -> tuple[str, str]:
    """Gives the id and the project of a cluster that exists, or has left something behind."""
    db, caller = request.db, request.caller
    living = lookup.find(db, Cluster, identity, caller)
    if living and living.id == identity:
        return living.id, living.project
    found = retained.deleted_clusters(db, identity, caller)
    found |= {living.id: living.project} if living else {}
    if len(found) > 1:
        raise MultipleChoices(
            f"More than one cluster matches '{identity}', with those that are deleted: "
            f"{some(sorted(found))}. Use its full id."
        )
    if not found:
        raise ResourceNotFound(
            f"The cluster '{identity}' could not be found, and nothing is retained of one."
        )
    return found.popitem()
