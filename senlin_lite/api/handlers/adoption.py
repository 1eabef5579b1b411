"""Making nodes of resources that already exist."""

from collections import Counter

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.handlers.nodes import NODES
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import cluster_actions
from senlin_lite.api.schemas import nodes as schemas
from senlin_lite.api.verbs import verb
from senlin_lite.engine.requests import adoption
from senlin_lite.model.errors import BadRequest, Condition, ResourceNotFound, some
from senlin_lite.model.fields import mapping, shape, string
from senlin_lite.model.records import Cluster, Json, Node, Profile
from senlin_lite.plugin.types import ProfileType

PREVIEW = shape(node_profile=shape("The profile.", node_preview=mapping("Its spec.")))
ADOPTED = shape(
    name=string("The name of its node."),
    physical_id=string("Its id."),
    replacement_loses=mapping(
        "What a replacement from the cluster's profile would lose, in a sentence for each kind."
    ),
)


@verb(cluster_actions.ADOPT, name="adopt", since=versions.READINESS)
def adopt_into_cluster(request: Request, identity: str, params: Json) -> str | Reply:
    """Make members of running servers, under the cluster's profile: of all of them, or of none.

    The action is a CLUSTER_ADD_NODES. Its outputs.adopted says what a replacement of each server
    would lose.
    """
    request.require("nodes:adopt")
    cluster = request.find(Cluster, identity)
    if cluster.project != request.caller.project:
        raise BadRequest(
            "Adopting needs a token for the cluster's own project.", Condition.NOT_ALLOWED
        )
    profile = request.catalog.profiles.of(request.db.require(Profile, cluster.profile_id))
    request.delegate()
    request.release_db()
    adoptees = profile.adoptees(params["resources"], request.cloud)
    times = Counter(each["physical_id"] for each in adoptees)
    if repeated := sorted({each["name"] for each in adoptees if times[each["physical_id"]] > 1}):
        raise BadRequest.at("resources", f"names the same one twice: {some(repeated)}.")
    found: Json = {"cluster_id": cluster.id, "profile_id": cluster.profile_id, "adoptees": adoptees}
    if params.get("dry_run"):
        return Reply({"plan": request.engine(adoption.dry_run(**found))}, status=200)
    return request.engine(adoption.into_cluster(**found, replaceable=params["replaceable"]))


@route(
    "POST", "/v1/nodes/adopt", rule="nodes:adopt", since=(1, 7), body=schemas.ADOPT, reply=NODES.one
)
def adopt(request: Request) -> Json:
    """Make a profile and a node from an existing resource."""
    body, plugin = request.body, _plugin(request)
    physical_id = plugin.identify(body["identity"], request.cloud)
    spec = _spec(request, physical_id, snapshot=body["snapshot"])
    fields = {name: body[name] for name in ("name", "role", "metadata") if name in body}
    fields["data"] = plugin.adopted_data(physical_id, request.cloud)
    request.delegate()
    call = adoption.adopt(
        fields=fields | {"physical_id": physical_id}, type_name=body["type"], spec=spec
    )
    return NODES.show(request, Node(**request.engine(call)))


@route(
    "POST",
    "/v1/nodes/adopt-preview",
    rule="nodes:adopt_preview",
    since=(1, 7),
    body=schemas.PREVIEW,
    reply=PREVIEW,
)
def preview(request: Request) -> Json:
    """Show the spec that an adoption would make, and change nothing."""
    physical_id = _plugin(request).identify(request.body["identity"], request.cloud)
    return {"node_profile": {"node_preview": _spec(request, physical_id, snapshot=False)}}


def _plugin(request: Request) -> type[ProfileType]:
    try:
        return request.catalog.profiles.find(request.body["type"])
    except ResourceNotFound as missing:
        raise BadRequest(str(missing), missing.condition, field="type") from None


def _spec(request: Request, physical_id: str, *, snapshot: bool) -> Json:
    body, plugin = request.body, _plugin(request)
    name, _, version = body["type"].rpartition("-")
    properties = plugin.adopt(physical_id, request.cloud, snapshot) | body["overrides"]
    spec = {"type": name, "version": version, "properties": properties}
    try:
        request.catalog.profiles.parse(spec)
    except BadRequest as refusal:
        refusal.field = ("overrides", *refusal.field[1:])
        raise
    return spec
