"""Reading and answering lifecycle hooks: with a token, or with a secret URL and nothing else."""

from concurrent.futures import Future

from senlin_lite.api import versions
from senlin_lite.api.agents.answers import Answer
from senlin_lite.api.agents.polls import Poll
from senlin_lite.api.agents.replies import invalid_url, key_fits
from senlin_lite.api.context import Request
from senlin_lite.api.listing import page_reply
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import lifecycle as schemas
from senlin_lite.api.verbs import verb
from senlin_lite.api.views import hooks as views
from senlin_lite.api.views import selves
from senlin_lite.db import hooks, lookup
from senlin_lite.engine.requests import lifecycle
from senlin_lite.model.errors import Condition, HTTPBadRequest, ResourceNotFound
from senlin_lite.model.fields import many, shape
from senlin_lite.model.hook import Result
from senlin_lite.model.records import Action, Cluster, Json, Node

NODE_URL = "/v1/lifecycle/nodes/{node_id}/{key}"
CALLBACK = "/v1/lifecycle/hooks/{token}/{key}"
ONE = shape(lifecycle_hook=views.HOOK.schema)
MANY = shape(lifecycle_hooks=many("The hooks that wait.", views.HOOK.schema))
OWN = shape(lifecycle_hooks=many("Its hook, if one waits.", views.HOOK.schema), **selves.FIELDS)
LAST = shape(lifecycle_hooks=many("That hook, if the node has had one.", views.HOOK.schema))


@verb(schemas.COMPLETE, since=(1, 9))
def complete_lifecycle(request: Request, identity: str, params: Json) -> str:
    """End a hook's wait."""
    result = params.get("result", Result.CONTINUE)
    if result != Result.CONTINUE:  # to ignore it would destroy a node that asked to stay
        versions.require(request.version, versions.DRAINING, f"The result {result}")
    cluster_id, token = _named(request, identity, params)
    strict = request.version >= versions.DRAINING
    answer = {"result": result, "strict": strict, "consumer": params.get("consumer", "")}
    with request.services.answers.unread.passing_on(cluster_id):
        request.engine(lifecycle.complete(cluster_id=cluster_id, token=token, **answer))
    return token


@verb(schemas.HEARTBEAT, since=versions.DRAINING)
def heartbeat_lifecycle(request: Request, identity: str, params: Json) -> str:
    """Move a hook's deadline."""
    cluster_id, token = _named(request, identity, params)
    call = lifecycle.heartbeat(cluster_id=cluster_id, token=token, timeout=params.get("timeout"))
    with request.services.answers.unread.passing_on(cluster_id):
        request.engine(call)
    return token


@route(
    "GET",
    "/v1/clusters/{cluster_id}/lifecycle_hooks",
    rule="clusters:lifecycle_hooks",
    since=versions.DRAINING,
    query=schemas.LIST,
    reply=MANY,
)
def index(request: Request, cluster_id: str) -> Reply | Future[Reply]:
    """List a cluster's waiting hooks, perhaps waiting for one."""
    cluster, query = request.find(Cluster, cluster_id), request.query
    node_ids = _nodes_named(request, cluster, query)
    limit = min(query.get("limit", request.conf.api.max_limit), request.conf.api.max_limit)
    last = request.db.get(Action, query["marker"]) if "marker" in query else None

    def waiting() -> list[Action]:
        if not node_ids:
            return hooks.waiting_in(
                request.db, cluster.id, limit + 1, last.created_at if last else 0
            )
        found = hooks.waiting_on_any(request.db, node_ids) if len(node_ids) == 1 else []
        return [action for action in found if action.cluster_id == cluster.id]

    def answer() -> Reply:
        try:
            found = waiting()
            marker = found[limit - 1].id if len(found) > limit else None
            api_url = request.root if request.sees_secrets_of(cluster.project) else None
            shown = views.show(request.db, found[:limit], api_url, request.version)
        except Exception as error:
            request.release_db(error)
            raise
        request.release_db()
        return page_reply(request, "lifecycle_hooks", shown, marker)

    if not query["wait"] or waiting():
        return answer()
    request.release_db()
    request.http = request.http.copy_get()  # the server empties the original when the handler ends
    node_id = min(node_ids, default=None)
    return request.hold(
        Poll(seconds=query["wait"], cluster_id=cluster.id, node_id=node_id, answer=answer)
    )


@route("GET", NODE_URL, rule=None, query=schemas.POLL, reply=OWN, never_blocks=True)
def poll(request: Request, node_id: str, key: str) -> Future[Reply]:
    """Show a node itself and its peers, or wait for its hook. This is its lifecycle_url."""
    known, peeks = request.query.get("known"), request.query.get("peek", False)
    seconds, root = 0 if peeks else request.query["wait"], request.root
    return request.hold(
        Poll(seconds=seconds, node_id=node_id, known=known, key=key, api_url=root, peeks=peeks)
    )


@route("GET", f"{NODE_URL}/last_hook", rule=None, reply=LAST)
def show_last(request: Request, node_id: str, key: str) -> Json:
    """Show a node's latest hook, waiting or ended."""
    action = hooks.latest_anywhere(request.db, node_with_key(request, node_id, key).id)
    return {"lifecycle_hooks": views.show(request.db, [action] if action else [], request.root)}


@route("GET", CALLBACK, rule=None, reply=ONE)
def show(request: Request, token: str, key: str) -> Json:
    """Show one hook, waiting or ended. This is its callback_url."""
    action = request.db.get(Action, token)
    if not (action and action.hook and key_fits(key, action.hook["key"])):
        raise invalid_url()
    return {"lifecycle_hook": views.show(request.db, [action], request.root)[0]}


@route("POST", CALLBACK, rule=None, status=202, body=schemas.CALLBACK, reply=ONE, never_blocks=True)
def call_back(request: Request, token: str, key: str) -> Future[Reply]:
    """Complete one hook, or send it a heartbeat. This is its callback_url."""
    body = request.body
    if ("result" in body) == body.get("heartbeat", False):
        says = None  # refused once its URL is checked, since a wrong URL is the graver mistake
    elif "result" in body:
        says = {"result": body["result"], "consumer": body.get("consumer", "")}
    else:
        says = {"timeout": body.get("timeout")}
    return request.services.answers.take(Answer(token, key, says, request.caller))


def node_with_key(request: Request, node_id: str, key: str) -> Node:
    """Gives the node whose ``lifecycle_url`` this is, or raises a 404."""
    node = request.db.get(Node, node_id)
    if not (node and key_fits(key, node.lifecycle_url)):
        raise invalid_url()
    return node


def _named(request: Request, identity: str, params: Json) -> tuple[str, str]:
    """Gives the cluster's id, and the token of the hook that the parameters name."""
    if len(params.keys() & schemas.HOOK.keys()) != 1:
        if request.version < versions.DRAINING:
            raise HTTPBadRequest(
                "'complete_lifecycle.lifecycle_action_token' is required.",
                Condition.MISSING_FIELD,
                field="lifecycle_action_token",
            )
        raise HTTPBadRequest(f"Name the hook by exactly one of {', '.join(schemas.HOOK)}.")
    cluster = request.find(Cluster, identity)
    for node_id in _nodes_named(request, cluster, params):
        if action := hooks.latest(request.db, cluster.id, node_id):
            return cluster.id, action.id
        name = params.get("node_id", params.get("resource_id"))
        raise ResourceNotFound(f"Cluster '{cluster.id}' has no hook for '{name}'.")
    return cluster.id, params["lifecycle_action_token"]


def _nodes_named(request: Request, cluster: Cluster, given: Json) -> set[str]:
    """Gives the ids of the nodes that are named. An unknown name stays, and matches no hook."""
    named = set()
    if (identity := given.get("node_id")) is not None:
        node = lookup.find(request.db, Node, identity, request.caller)
        named.add(node.id if node else identity)
    if (resource := given.get("resource_id")) is not None:
        named.add(hooks.node_of_resource(request.db, cluster.id, resource) or "-")
    return named
