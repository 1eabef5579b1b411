"""Leases."""

import orjson

from senlin_lite.api import routes
from senlin_lite.api.context import Request
from senlin_lite.api.listing import lists_everywhere, whole
from senlin_lite.api.reservation import ROOT, route
from senlin_lite.api.schemas import leases as schemas
from senlin_lite.api.views.base import LINKS
from senlin_lite.db import batches, lookup
from senlin_lite.db import leases as queries
from senlin_lite.engine.requests import leases
from senlin_lite.model.errors import ResourceNotFound
from senlin_lite.model.fields import (
    many,
    shape,
    string,
)
from senlin_lite.model.leases import views
from senlin_lite.model.leases.records import Lease
from senlin_lite.model.records import Json

ONE = "/leases/{lease_id}"
LEASE = views.LEASE.schema
VERSION = shape(id=string("Its name."), status=string("Its status."), links=LINKS)


@routes.route(
    "GET", ROOT, rule=None, status=300, reply=shape(versions=many("Versions 1 and 2.", VERSION))
)
def list_versions(request: Request) -> Json:
    """List the versions of the reservation API."""
    return {
        "versions": [
            {
                "id": f"{name}.0",
                "status": status,
                "links": [{"rel": "self", "href": f"{request.root}{ROOT}/{name}"}],
            }
            for name, status in (("v1", "SUPPORTED"), ("v2", "CURRENT"))
        ]
    }


@route(
    "GET",
    "/leases",
    "leases",
    rule="leases:index",
    query=schemas.LIST,
    reply=many("The leases.", LEASE),
)
def index(request: Request) -> orjson.Fragment:
    """List leases."""
    listing = lookup.Listing(
        projects=None if lists_everywhere(request) else [request.caller.project],
        filters={"deleted": [False]},
        sort=[("created_at", False)],
    )
    found = batches.page(request.db, Lease, listing)
    shown = (each for some in found.batches for each in _shown(request, some))
    return whole(shown, "Delete leases that have ended.")


@route(
    "POST", "/leases", "lease", rule="leases:create", status=201, body=schemas.CREATE, reply=LEASE
)
def create(request: Request) -> Json:
    """Reserve hosts for a period."""
    return request.engine(leases.create(fields=request.body))


@route("GET", ONE, "lease", rule="leases:get", reply=LEASE)
def show(request: Request, lease_id: str) -> Json:
    """Show a lease."""
    return _shown(request, [_find(request, lease_id)])[0]


@route("PUT", ONE, "lease", rule="leases:update", body=schemas.UPDATE, reply=LEASE)
def update(request: Request, lease_id: str) -> Json:
    """Change a lease's name, its dates, or its reservations."""
    return request.engine(leases.update(lease_id=_find(request, lease_id).id, fields=request.body))


@route("DELETE", ONE, None, rule="leases:delete", status=204)
def delete(request: Request, lease_id: str) -> None:
    """Delete a lease, and by force the nodes on its hosts."""
    request.engine(leases.delete(lease_id=_find(request, lease_id).id))


def _find(request: Request, lease_id: str) -> Lease:
    lease = request.by_id(Lease, lease_id)
    if not lease or lease.deleted:
        raise ResourceNotFound.of("lease", lease_id)
    return lease


def _shown(request: Request, found: list[Lease]) -> list[Json]:
    reservations = queries.reservations_by_lease(request.db, [each.id for each in found])
    return [views.lease(each, reservations[each.id], request.caller.is_admin) for each in found]
