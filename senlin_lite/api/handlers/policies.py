"""Policies."""

from senlin_lite.api.context import Request
from senlin_lite.api.listing import Collection
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import specs as schemas
from senlin_lite.api.views import spec_details
from senlin_lite.api.views.specs import POLICY, unsaved
from senlin_lite.engine.requests import specs
from senlin_lite.model.errors import about
from senlin_lite.model.fields import (
    shape,
)
from senlin_lite.model.records import Json, Policy

POLICIES = Collection("policies", Policy, schemas.FILTERS, schemas.SORT_KEYS, POLICY)
ONE = "/v1/policies/{policy_id}"


@route("GET", "/v1/policies", rule="policies:index", query=POLICIES.query, reply=POLICIES.many)
def index(request: Request) -> Reply:
    """List policies."""
    return POLICIES.list(request)


@route(
    "POST",
    "/v1/policies",
    rule="policies:create",
    status=201,
    body=schemas.CREATE_POLICY,
    reply=POLICIES.one,
)
def create(request: Request) -> Json:
    """Create a policy."""
    request.presume(request.body["policy"])
    with about("spec"):
        type_name, plugin = request.catalog.policies.parse(request.body["policy"]["spec"])
    if request.conf.api.auth_strategy == "keystone":
        with about("spec", "properties"):
            plugin.verify(request.cloud)
    stored = request.catalog.policies.to_store(type_name, request.body["policy"]["spec"])
    call = specs.create(kind="policy", fields=request.body["policy"] | stored)
    return POLICIES.show(request, Policy(**request.engine(call)))


@route(
    "POST",
    "/v1/policies/validate",
    rule="policies:validate",
    since=(1, 2),
    query=schemas.SHOW,
    body=schemas.VALIDATE_POLICY,
    reply=shape(policy=unsaved(POLICY)),
)
def validate(request: Request) -> Json:
    """Check a policy's spec without asking the cloud, and store nothing."""
    spec = request.body["policy"]["spec"]
    with about("spec"):
        type_name, _ = request.catalog.policies.parse(spec)
    policy = Policy(name="validated_policy", type=type_name, spec=spec, **request.caller.ownership)
    return POLICIES.show(request, policy, id=None, **spec_details.if_asked(request, policy))


@route("GET", ONE, rule="policies:get", query=schemas.SHOW, reply=POLICIES.one)
def show(request: Request, policy_id: str) -> Json:
    """Show a policy."""
    found = request.find(Policy, policy_id)
    return POLICIES.show(request, found, **spec_details.if_asked(request, found))


@route("PATCH", ONE, rule="policies:update", body=schemas.UPDATE_POLICY, reply=POLICIES.one)
def update(request: Request, policy_id: str) -> Json:
    """Rename a policy."""
    found = request.find(Policy, policy_id)
    request.presume(request.body["policy"])
    call = specs.update(kind="policy", record_id=found.id, fields=request.body["policy"])
    return POLICIES.show(request, Policy(**request.engine(call)))


@route("DELETE", ONE, rule="policies:delete", status=204, body=schemas.DELETE)
def delete(request: Request, policy_id: str) -> None:
    """Delete a policy that is attached to no cluster."""
    request.presume(request.body)
    request.engine(specs.delete(kind="policy", record_id=request.find(Policy, policy_id).id))
