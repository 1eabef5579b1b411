"""The hosts that leases can reserve."""

import orjson

from senlin_lite.api.context import Request
from senlin_lite.api.listing import whole
from senlin_lite.api.reservation import route
from senlin_lite.api.schemas import leases as schemas
from senlin_lite.cloud.pool import Pool
from senlin_lite.db import leases
from senlin_lite.engine.requests import hosts
from senlin_lite.model import metadata
from senlin_lite.model.errors import (
    Error,
    HTTPBadRequest,
    ResourceNotFound,
    ServiceUnavailable,
    some,
)
from senlin_lite.model.fields import (
    View,
    boolean,
    many,
    named,
    optional,
    shape,
    string,
)
from senlin_lite.model.leases import views
from senlin_lite.model.leases.records import HYPERVISOR_FACTS, Host
from senlin_lite.model.records import Json
from senlin_lite.plugin.installed import base_name

ALL, ONE = "/os-hosts", "/os-hosts/{host_id}"
PROPERTIES = f"{ALL}/properties"
NOT_EXTRAS = ("id", "name", "hypervisor_hostname", "service_name", "created_at", "updated_at")

HOST = views.HOST.schema
PROPERTY = named(
    "HostProperty",
    "An extra property of hosts.",
    property=string("Its name."),
    private=optional(boolean("With detail: always false.")),
    values=optional(many("With detail: the values that hosts have.", {"type": views.EXTRA_TYPES})),
)
PUBLIC_PROPERTY = shape(
    "The property.", property_name=string("Its name."), private=boolean("Always false.")
)
BOOKING = View[leases.Booking, None](
    "",
    "",
    id=(views.ID, lambda each, _: each.reservation_id),
    lease_id=views.LEASE_ID,
    **views.PERIOD,
)
ALLOCATION = named(
    "Allocation",
    "When a host is taken.",
    resource_id=string("The host's id."),
    reservations=many("Present and future ones.", BOOKING.schema),
)


@route("GET", ALL, "hosts", rule="hosts:index", role="admin", reply=many("The hosts.", HOST))
def index(request: Request) -> orjson.Fragment:
    """List hosts."""
    return whole(map(views.host, leases.all_hosts(request.db)), "Shorten the hosts' properties.")


@route(
    "POST",
    ALL,
    "host",
    rule="hosts:create",
    role="admin",
    status=201,
    body=schemas.CREATE_HOST,
    reply=HOST,
)
def create(request: Request) -> Json:
    """Enrol a host. From then on, Nova starts only the nodes of leases there."""
    name = request.body.pop("name")
    fields, extras = _split(request.body)
    metadata.check_size(extras, "A host's extra properties")  # before Nova is changed
    fields["hypervisor_hostname"] = name
    if "os.nova.server" not in map(base_name, request.catalog.profiles.offered):
        return request.engine(hosts.create(fields=fields, extras=extras))
    pool = Pool(request.conf, request.catalog.clouds)
    fields |= pool.describe(name)
    extras = {key: fields.pop(key) for key in HYPERVISOR_FACTS} | extras
    try:
        pool.add(fields["service_name"])
        return request.engine(hosts.create(fields=fields, extras=extras))
    except Error as failure:
        _unfence(request, pool, fields["service_name"], failure)
        raise


@route("GET", ONE, "host", rule="hosts:get", role="admin", reply=HOST)
def show(request: Request, host_id: str) -> Json:
    """Show a host."""
    return views.host(_find(request, host_id))


@route("PUT", ONE, "host", rule="hosts:update", role="admin", body=schemas.UPDATE_HOST, reply=HOST)
def update(request: Request, host_id: str) -> Json:
    """Change a host's properties."""
    fields, extras = _split(request.body)
    return request.engine(hosts.update(host_id=host_id, fields=fields, extras=extras))


@route("DELETE", ONE, None, rule="hosts:delete", role="admin", status=204)
def delete(request: Request, host_id: str) -> None:
    """Give a host that no lease has back to ordinary use."""
    if service := _find(request, host_id).service_name:
        request.engine(hosts.withdraw(host_id=host_id, delete=False))
        Pool(request.conf, request.catalog.clouds).remove(service)
    request.engine(hosts.withdraw(host_id=host_id, delete=True))


@route(
    "GET",
    f"{ALL}/allocations",
    "allocations",
    rule="hosts:allocations",
    role="admin",
    query=schemas.LIST_ALLOCATIONS,
    reply=many("One for each host.", ALLOCATION),
)
def list_allocations(request: Request) -> list[Json]:
    """List the present and future reservations of each host."""
    return _allocations(request, leases.all_hosts(request.db))


@route(
    "GET",
    f"{ONE}/allocation",
    "allocation",
    rule="hosts:allocations",
    role="admin",
    query=schemas.LIST_ALLOCATIONS,
    reply=ALLOCATION,
)
def show_allocation(request: Request, host_id: str) -> Json:
    """Show the present and future reservations of a host."""
    return _allocations(request, [_find(request, host_id)])[0]


@route(
    "GET",
    PROPERTIES,
    "resource_properties",
    rule="hosts:properties",
    role="admin",
    query=schemas.LIST_PROPERTIES,
    reply=many("By name.", PROPERTY),
)
def list_properties(request: Request) -> list[Json]:
    """List the extra properties that hosts have."""
    found = views.extra_values(leases.all_hosts(request.db))
    if not request.query["detail"]:
        return [{"property": name} for name in found]
    return [{"property": name, "private": False, "values": found[name]} for name in found]


@route(
    "PATCH",
    PROPERTIES + "/{property_name}",
    "resource_property",
    rule="hosts:update_property",
    role="admin",
    body=schemas.UPDATE_PROPERTY,
    reply=PUBLIC_PROPERTY,
)
def update_property(request: Request, property_name: str) -> Json:
    """Declare a property public. Every property is, so this changes nothing."""
    if property_name not in views.extra_values(leases.all_hosts(request.db)):
        raise ResourceNotFound.of("host property", property_name)
    if request.body["private"]:
        raise HTTPBadRequest(
            "A property cannot be private. The rule 'hosts:properties' says who may list them all."
        )
    return {"property_name": property_name, "private": False}


def _unfence(request: Request, pool: Pool, service: str, failure: Error) -> None:
    """Takes a host out of the aggregate after a failed enrolment, unless it is enrolled."""
    try:
        with request.catalog.database.read() as db:
            enrolled = any(each.service_name == service for each in leases.all_hosts(db))
        if not enrolled:
            pool.remove(service)
    except Error as error:
        raise ServiceUnavailable(
            f"{failure} Nova may now send no servers to '{service}'. Enrol it again; to give it "
            "back, delete it after that."
        ) from error


def _find(request: Request, host_id: str) -> Host:
    if (host := request.db.get(Host, host_id)) and not host.deleted:
        return host
    raise ResourceNotFound.of("host", host_id)


def _split(body: Json) -> tuple[Json, Json]:
    """Splits a body into the host's own fields and its extra properties."""
    if fixed := [name for name in NOT_EXTRAS if name in body]:
        raise HTTPBadRequest(f"{some(fixed)} cannot be set, nor be an extra property.")
    fields = {name: body.pop(name) for name in schemas.HOST if name in body}
    return fields, body


def _allocations(request: Request, found: list[Host]) -> list[Json]:
    booked: dict[str, list[Json]] = {host.id: [] for host in found}
    for each in leases.bookings(request.db):
        if all(getattr(each, name) == value for name, value in request.query.items()):
            booked.get(each.host_id, []).append(BOOKING.show(each, None))
    return [{"resource_id": key, "reservations": listed} for key, listed in booked.items()]
