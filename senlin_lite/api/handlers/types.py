"""The profile and policy types on offer."""

from typing import Any

from senlin_lite.api.context import Request
from senlin_lite.api.routes import route
from senlin_lite.model.errors import BadRequest, ResourceNotFound
from senlin_lite.model.records import Json
from senlin_lite.model.spec import describe
from senlin_lite.plugin.catalog import Types
from senlin_lite.plugin.types import Operation, Version

WITH_SUPPORT_STATUS = (1, 5)


@route("GET", "/v1/profile-types", rule="profile_types:index")
def list_profile_types(request: Request) -> Json:
    """List profile types."""
    return {"profile_types": _list(request, request.catalog.profiles)}


@route("GET", "/v1/profile-types/{type_name}", rule="profile_types:get")
def show_profile_type(request: Request, type_name: str) -> Json:
    """Show a profile type and its properties."""
    return {"profile_type": _show(request, request.catalog.profiles, type_name)}


@route("GET", "/v1/profile-types/{type_name}/ops", rule="profile_types:ops", since=(1, 4))
def list_operations(request: Request, type_name: str) -> Json:
    """List a profile type's operations."""
    try:
        operations = request.catalog.profiles.find(type_name).operations
    except ResourceNotFound as missing:
        raise BadRequest(str(missing)) from None
    return {"operations": {name: _operation(each) for name, each in operations.items()}}


@route("GET", "/v1/policy-types", rule="policy_types:index")
def list_policy_types(request: Request) -> Json:
    """List policy types."""
    return {"policy_types": _list(request, request.catalog.policies)}


@route("GET", "/v1/policy-types/{type_name}", rule="policy_types:get")
def show_policy_type(request: Request, type_name: str) -> Json:
    """Show a policy type and its properties."""
    return {"policy_type": _show(request, request.catalog.policies, type_name)}


def _list(request: Request, types: Types[Any]) -> list[Json]:
    listed = []
    for full_name, plugin in types.offered.items():
        name, _, number = full_name.rpartition("-")
        version = plugin.versions[number]
        if version.listed_from > request.version:
            continue
        split = {"name": name, "version": number, "support_status": {number: _support(version)}}
        listed.append(split if request.version >= WITH_SUPPORT_STATUS else {"name": full_name})
    return listed


def _show(request: Request, types: Types[Any], full_name: str) -> Json:
    plugin = types.find(full_name)
    shown = {"name": full_name, "schema": types.schema(full_name).describe()["schema"]}
    if request.version >= WITH_SUPPORT_STATUS:
        shown["support_status"] = {
            number: _support(version)
            for number, version in plugin.versions.items()
            if version.listed_from <= request.version or full_name.endswith(f"-{number}")
        }
    return shown


def _support(version: Version) -> list[Json]:
    return [{"status": version.status, "since": version.since}]


def _operation(operation: Operation) -> Json:
    parameters = describe(operation.parameters)
    for each in parameters.values():
        del each["updatable"]
    return {"description": operation.description, "parameters": parameters}
