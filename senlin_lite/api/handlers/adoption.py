"""Making a node of a resource that already exists."""

from senlin_lite.api.context import Request
from senlin_lite.api.handlers.nodes import NODES
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import nodes as schemas
from senlin_lite.engine.requests import adoption
from senlin_lite.model.errors import BadRequest, ResourceNotFound
from senlin_lite.model.fields import (
    mapping,
    shape,
)
from senlin_lite.model.records import Json, Node

PREVIEW = shape(node_profile=shape("The profile.", node_preview=mapping("Its spec.")))


@route(
    "POST", "/v1/nodes/adopt", rule="nodes:adopt", since=(1, 7), body=schemas.ADOPT, reply=NODES.one
)
def adopt(request: Request) -> Json:
    """Make a profile and a node from an existing resource."""
    body = request.body
    spec = _spec(request, snapshot=body["snapshot"])
    fields = {name: body[name] for name in ("name", "role", "metadata") if name in body}
    plugin = request.catalog.profiles.find(body["type"])
    fields["data"] = plugin.adopted_data(body["identity"], request.cloud)
    request.delegate()
    call = adoption.adopt(
        fields=fields | {"physical_id": body["identity"]}, type_name=body["type"], spec=spec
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
    return {"node_profile": {"node_preview": _spec(request, snapshot=False)}}


def _spec(request: Request, *, snapshot: bool) -> Json:
    body, profiles = request.body, request.catalog.profiles
    try:
        plugin = profiles.find(body["type"])
    except ResourceNotFound as missing:
        raise BadRequest(str(missing), missing.condition, field="type") from None
    name, _, version = body["type"].rpartition("-")
    properties = plugin.adopt(body["identity"], request.cloud, snapshot) | body["overrides"]
    spec = {"type": name, "version": version, "properties": properties}
    try:
        profiles.parse(spec)
    except BadRequest as refusal:
        refusal.field = ("overrides", *refusal.field[1:])
        raise
    return spec
