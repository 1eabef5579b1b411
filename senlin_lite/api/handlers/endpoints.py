"""A cluster's endpoints: with a token, or with its discovery URL and nothing else."""

import re
from concurrent.futures import Future

from senlin_lite.api import versions
from senlin_lite.api.agents.listing import FORMATS, JSON
from senlin_lite.api.agents.lists import Wish
from senlin_lite.api.agents.polls import Poll
from senlin_lite.api.agents.replies import invalid_url
from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas.common import strict, text
from senlin_lite.api.schemas.lifecycle import WAIT
from senlin_lite.api.verbs import verb
from senlin_lite.engine.requests import endpoints as requests
from senlin_lite.model import endpoints
from senlin_lite.model.fields import choice, many, mapping, named, nullable, shape, string, whole
from senlin_lite.model.records import Cluster, Json

QUERY = strict(
    wait=WAIT,
    known=text("A version: then wait until the list has another."),
    format=choice("'prometheus' is for its http_sd_configs.", FORMATS, default=JSON),
)
ENDPOINT = named(
    "Endpoint",
    "A ready node.",
    node_id=string("The node's id."),
    name=string("Its name."),
    index=whole("Its number in its cluster."),
    address=nullable(string("Its IP address, if its profile type knows one.")),
    port=nullable(whole("Its own port, or else the cluster's node.port.")),
    profile_id=string("The id of its profile."),
    zone=nullable(string("Its availability zone.")),
)
TARGET_GROUP = shape(targets=many("The node's address and port."), labels=mapping("Its labels."))
LIST = shape(
    "With format=prometheus, it is a list of target groups instead.",
    endpoints=many("The ready nodes, by index.", ENDPOINT),
    version=string("It differs whenever the list does."),
) | {"type": ["object", "array"], "items": TARGET_GROUP}
ID = re.compile(r"[\w-]{1,36}", re.ASCII)
GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)


@route(
    "GET",
    "/v1/clusters/{cluster_id}/endpoints",
    rule="clusters:endpoints",
    since=versions.READINESS,
    query=QUERY,
    reply=LIST,
)
def index(request: Request, cluster_id: str) -> Future[Reply]:
    """List a cluster's ready nodes, perhaps waiting for a change."""
    cluster = request.find(Cluster, cluster_id)
    request.release_db()
    return _ask(request, cluster.id, None)


@route("GET", endpoints.PATH, rule=None, query=QUERY, reply=LIST, never_blocks=True)
def discover(request: Request, cluster_id: str, key: str) -> Future[Reply]:
    """List a cluster's ready nodes without credentials. This is its discovery_url."""
    if not ID.fullmatch(cluster_id):  # it would share a query with the ids of others
        raise invalid_url()
    return _ask(request, cluster_id, key)


@verb(strict(), since=versions.READINESS)
def rotate_discovery_url(request: Request, identity: str, params: Json) -> str:
    """Revoke the cluster's discovery_url, and give it a new one."""
    cluster_id = request.find(Cluster, identity).id
    return request.engine(requests.rotate_discovery_url(cluster_id=cluster_id))


def _ask(request: Request, cluster_id: str, key: str | None) -> Future[Reply]:
    query, environ = request.query, request.http.environ
    wish = Wish(
        cluster_id=cluster_id,
        key=key,
        known=query.get("known"),
        form=query["format"],
        takes_gzip=bool(GZIP.search(environ.get("HTTP_ACCEPT_ENCODING", "")[:200])),
    )
    poll = Poll(seconds=query["wait"] if wish.known else 0, wish=wish, future=wish.future)
    return request.hold(poll)
