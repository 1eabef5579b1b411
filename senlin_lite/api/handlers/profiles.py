"""Profiles."""

from senlin_lite.api.context import Request
from senlin_lite.api.listing import Collection
from senlin_lite.api.reply import Reply
from senlin_lite.api.routes import route
from senlin_lite.api.schemas import specs as schemas
from senlin_lite.api.views import spec_details
from senlin_lite.api.views.specs import PROFILE, unsaved
from senlin_lite.engine.requests import specs
from senlin_lite.model.errors import about
from senlin_lite.model.fields import (
    shape,
)
from senlin_lite.model.records import Json, Profile

PROFILES = Collection("profiles", Profile, schemas.FILTERS, schemas.SORT_KEYS, PROFILE)
ONE = "/v1/profiles/{profile_id}"


@route("GET", "/v1/profiles", rule="profiles:index", query=PROFILES.query, reply=PROFILES.many)
def index(request: Request) -> Reply:
    """List profiles."""
    return PROFILES.list(request)


@route(
    "POST",
    "/v1/profiles",
    rule="profiles:create",
    status=201,
    body=schemas.CREATE_PROFILE,
    reply=PROFILES.one,
)
def create(request: Request) -> Json:
    """Create a profile."""
    request.presume(request.body["profile"])
    call = specs.create(kind="profile", fields=_checked(request))
    return PROFILES.show(request, Profile(**request.engine(call)))


@route(
    "POST",
    "/v1/profiles/validate",
    rule="profiles:validate",
    since=(1, 2),
    query=schemas.SHOW,
    body=schemas.VALIDATE_PROFILE,
    reply=shape(profile=unsaved(PROFILE)),
)
def validate(request: Request) -> Json:
    """Check a profile's spec, and store nothing."""
    profile = Profile(name="validated_profile", **_checked(request), **request.caller.ownership)
    return PROFILES.show(request, profile, id=None, **spec_details.if_asked(request, profile))


@route("GET", ONE, rule="profiles:get", query=schemas.SHOW, reply=PROFILES.one)
def show(request: Request, profile_id: str) -> Json:
    """Show a profile."""
    found = request.find(Profile, profile_id)
    return PROFILES.show(request, found, **spec_details.if_asked(request, found))


@route("PATCH", ONE, rule="profiles:update", body=schemas.UPDATE_PROFILE, reply=PROFILES.one)
def update(request: Request, profile_id: str) -> Json:
    """Change a profile's name or metadata."""
    found = request.find(Profile, profile_id)
    request.presume(request.body["profile"])
    call = specs.update(kind="profile", record_id=found.id, fields=request.body["profile"])
    return PROFILES.show(request, Profile(**request.engine(call)))


@route("DELETE", ONE, rule="profiles:delete", status=204, body=schemas.DELETE)
def delete(request: Request, profile_id: str) -> None:
    """Delete a profile that nothing uses."""
    request.presume(request.body)
    request.engine(specs.delete(kind="profile", record_id=request.find(Profile, profile_id).id))


def _checked(request: Request) -> Json:
    fields: Json = request.body["profile"]
    with about("spec"):
        type_name, plugin = request.catalog.profiles.parse(fields["spec"])
    with about("spec", "properties"):
        plugin.verify(request.cloud)
    return fields | request.catalog.profiles.to_store(type_name, fields["spec"])
