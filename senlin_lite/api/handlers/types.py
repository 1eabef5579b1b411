"""The profile and policy types on offer."""

from typing import Any

from senlin_lite.api.context import Request
from senlin_lite.api.routes import route
from senlin_lite.api.views.types import LISTED_TYPE, TYPE, Offer
from senlin_lite.model.errors import BadRequest, ResourceNotFound
from senlin_lite.model.fields import (
    many,
    mapping,
    shape,
)
from senlin_lite.model.records import Json
from senlin_lite.model.spec import describe
from senlin_lite.plugin.installed import Types
from senlin_lite.plugin.types import Operation

ON_OFFER = many("Those on offer.", LISTED_TYPE.schema)


@route("GET", "/v1/profile-types", rule="profile_types:index", reply=shape(profile_types=ON_OFFER))
def list_profile_types(request: Request) -> Json:
    """List profile types."""
    return {"profile_types": _list(request, request.catalog.profiles)}


@route(
    "GET",
    "/v1/profile-types/{type_name}",
    rule="profile_types:get",
    reply=shape(profile_type=TYPE.schema),
)
def show_profile_type(request: Request, type_name: str) -> Json:
    """Show a profile type and its properties."""
    return {"profile_type": _show(request, request.catalog.profiles, type_name)}


@route(
    "GET",
    "/v1/profile-types/{type_name}/ops",
    rule="profile_types:ops",
    since=(1, 4),
    reply=shape(operations=mapping("Each one's parameters, by its name.")),
)
def list_operations(request: Request, type_name: str) -> Json:
    """List a profile type's operations."""
    try:
        operations = request.catalog.profiles.find(type_name).operations
    except ResourceNotFound as missing:
        raise BadRequest.like(missing) from None
    return {"operations": {name: _operation(each) for name, each in operations.items()}}


@route("GET", "/v1/policy-types", rule="policy_types:index", reply=shape(policy_types=ON_OFFER))
def list_policy_types(request: Request) -> Json:
    """List policy types."""
    return {"policy_types": _list(request, request.catalog.policies)}


@route(
    "GET",
    "/v1/policy-types/{type_name}",
    rule="policy_types:get",
    reply=shape(policy_type=TYPE.schema),
)
def show_policy_type(request: Request, type_name: str) -> Json:
    """Show a policy type and its properties."""
    return {"policy_type": _show(request, request.catalog.policies, type_name)}


def _list(request: Request, types: Types[Any]) -> list[Json]:
    return [
        LISTED_TYPE.show(offer, request.version, request.version)
        for offer in (Offer(types, full_name) for full_name in types.offered)
        if offer.versions[offer.number].listed_from <= request.version
    ]


def _show(request: Request, types: Types[Any], full_name: str) -> Json:
    types.find(full_name)
    return TYPE.show(Offer(types, full_name), request.version, request.version)


def _operation(operation: Operation) -> Json:
    parameters = describe(operation.parameters)
    for each in parameters.values():
        del each["updatable"]
    return {"description": operation.description, "parameters": parameters}
