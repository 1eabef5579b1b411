"""Hosts and leases for tests that speak HTTP."""

import contextlib
import json
import time
from datetime import UTC, datetime

from tests.support.api import unique
from tests.support.waiting import PATIENCE, until

LEASES, HOSTS = "/reservation/v2/leases", "/reservation/v2/os-hosts"


def date(seconds):
    """So far from now, as the API shows it."""
    return datetime.fromtimestamp(time.time() + seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")


def moment(shown):
    return datetime.fromisoformat(shown).replace(tzinfo=UTC).timestamp()


def wanted(rack, **more):
    """A reservation of one of the hosts in this rack."""
    return {
        "resource_type": "physical:host",
        "min": 1,
        "max": 1,
        "resource_properties": json.dumps(["==", "$rack", rack]),
    } | more


def asked(rack, start=None, end=7200, **reservation):
    """The body for a lease. Its times are seconds from now, or dates."""
    start, end = (date(at) if isinstance(at, int | float) else at or "now" for at in (start, end))
    dates = {"start_date": start, "end_date": end}
    return {"name": unique("lease"), "reservations": [wanted(rack, **reservation)]} | dates


def book(api, body):
    return api.call("POST", LEASES, body, expect=201).json()


def change(api, lease, expect=200, **fields):
    return api.call("PUT", f"{LEASES}/{lease['id']}", fields, expect=expect).json()


def current(api, lease):
    return api.call("GET", f"{LEASES}/{lease['id']}").json()


def events(lease):
    return {each["event_type"]: each["status"] for each in lease["events"]}


def await_lease(api, lease, patience=PATIENCE, **expected):
    """The lease, once its ``status`` or those of its events are as expected."""

    def arrived():
        found = current(api, lease)
        return expected.items() <= (found | events(found)).items() and found

    return until(arrived, patience)


def tie(lease):
    """A cluster's ``config``."""
    return {"reservation": lease["reservations"][0]["id"]}


@contextlib.contextmanager
def rack(admin, *names, **properties):
    """The name of a rack of newly enrolled hosts. They go again, with the leases that have them."""
    name = unique("rack")
    bodies = [{"name": each, "rack": name} | properties for each in names or [unique("host")]]
    ids = [admin.call("POST", HOSTS, body, expect=201).json()["id"] for body in bodies]
    try:
        yield name
    finally:
        for host_id in ids:
            _give_back(admin, f"{HOSTS}/{host_id}")


@contextlib.contextmanager
def reserved(deployment, **terms):
    """A lease of project alpha, on a host of its own."""
    with rack(deployment.client("admin")) as name:
        yield book(deployment.client(), asked(name, **terms))


def _give_back(admin, host):
    for each in admin.call("GET", f"{host}/allocation").json()["reservations"]:
        admin.call("DELETE", f"{LEASES}/{each['lease_id']}", expect=...)
    until(lambda: admin.call("DELETE", host, expect=...).status_code == 204, 120)
