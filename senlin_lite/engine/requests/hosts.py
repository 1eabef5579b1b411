"""Enrolling, changing and removing the hosts that leases can reserve."""

from senlin_lite.db import leases
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.model import metadata
from senlin_lite.model.errors import BadRequest, Conflict, ResourceInUse, ResourceNotFound, some
from senlin_lite.model.leases import views
from senlin_lite.model.leases.records import FIGURES, Host
from senlin_lite.model.records import Caller, Json


@request("host.create")
def create(tx: Txn, caller: Caller, *, fields: Json, extras: Json) -> Json:
    leases.latch_hosts(tx.db)
    known, name = leases.all_hosts(tx.db, deleted_too=True), fields["hypervisor_hostname"]
    host = Host(id=str(len(known) + 1), **fields, created_at=tx.now)
    _set_extras(host, extras)
    if not (earlier := next((each for each in known if each.hypervisor_hostname == name), None)):
        return views.host(tx.db.add(host))
    if not earlier.deleted:
        raise Conflict(f"The host '{name}' is enrolled already, with the id {earlier.id}.")
    vars(earlier).update(vars(host), id=earlier.id)
    return views.host(earlier)


@request("host.update")
def update(tx: Txn, caller: Caller, *, host_id: str, fields: Json, extras: Json) -> Json:
    """Changes a host. Leases keep the hosts that they have, whether those still match or not."""
    host = _lock(tx, host_id)
    if host.service_name and (fixed := [name for name in FIGURES if name in fields]):
        raise BadRequest(f"{some(fixed)} of this host cannot be set, since Nova tells it.")
    vars(host).update(fields, updated_at=tx.now)
    _set_extras(host, extras)
    return views.host(host)


@request("host.withdraw")
def withdraw(tx: Txn, caller: Caller, *, host_id: str, delete: bool) -> None:
    """Makes a host unreservable, or deletes it.

    One of Nova's is first withdrawn without ``delete``, so that nobody books it while Nova is told.
    """
    host = _lock(tx, host_id)
    if holders := [each.lease_id for each in leases.bookings(tx.db) if each.host_id == host_id]:
        raise ResourceInUse(f"Host '{host_id}' is reserved by lease {some(holders)}.")
    host.reservable, host.deleted = False, delete


def _lock(tx: Txn, host_id: str) -> Host:
    leases.latch_hosts(tx.db)
    if (host := tx.db.get(Host, host_id)) and not host.deleted:
        return host
    raise ResourceNotFound.of("host", host_id)


def _set_extras(host: Host, given: Json) -> None:
    host.extras = {k: v for k, v in (host.extras | given).items() if v is not None}
    metadata.check_size(host.extras, "A host's extra properties")
