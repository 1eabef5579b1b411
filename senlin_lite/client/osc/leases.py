"""The commands for leases. Unlike python-blazarclient, they can set the before-end action."""

from argparse import Namespace

from oslo_utils import uuidutils

from senlin_lite.client import ClientError, Json
from senlin_lite.client.http import content, path_of
from senlin_lite.client.osc import arguments as the
from senlin_lite.client.osc.arguments import number, option
from senlin_lite.client.osc.command import Call, Output, lists, shows
from senlin_lite.client.osc.output import Table

LEASE = the.named("lease")
DATES = ("start_date", "end_date", "before_end_date")
PROPERTIES = (
    option("--hypervisor-properties", 'Only hosts such as [">=", "$vcpus", "4"]', metavar="<json>"),
    option("--resource-properties", "The same, for the hosts' extras", metavar="<json>"),
)
TERMS = ("hypervisor_properties", "resource_properties", "before_end_action")
BEFORE_END = (
    option("--before-end-date", "When the action before the end begins", metavar="<date>"),
    option(
        "--before-end-action",
        "What happens to the nodes before the end",
        choices=("notification", "snapshot", "migration", "default"),
    ),
)


@shows(
    the.positional("name", "The new lease's name"),
    option(
        "--start-date",
        "In UTC, as 'YYYY-MM-DD HH:MM' or in ISO 8601 (default: now)",
        default="now",
        metavar="<date>",
    ),
    option("--end-date", "When its nodes are deleted", required=True, metavar="<date>"),
    number("--min", "The fewest hosts that will do (default: 1)"),
    number("--max", "The most hosts to reserve (default: --min)"),
    *PROPERTIES,
    *BEFORE_END,
)
def create(call: Call, args: Namespace) -> Output:
    """Reserve hosts for a period."""
    fewest = 1 if args.min is None else args.min
    reservation = {
        "resource_type": "physical:host",
        "min": fewest,
        "max": fewest if args.max is None else args.max,
        **call.given(*TERMS),
    }
    return _call(call, "POST", body=call.given("name", *DATES) | {"reservations": [reservation]})


@lists()
def index(call: Call, args: Namespace) -> Output:
    """List leases."""
    return Table(["id", "name", "status", *DATES], _leases(call))


@shows(LEASE)
def show(call: Call, args: Namespace) -> Output:
    """Show one lease."""
    return _find(call, args.lease)


@shows(
    LEASE,
    the.NEW_NAME,
    option("--start-date", "A new start, if it has not begun", metavar="<date>"),
    option("--end-date", "A new end", metavar="<date>"),
    number("--min", "The fewest hosts that will do"),
    number("--max", "The most hosts to have; those without nodes are given back"),
    *PROPERTIES,
    *BEFORE_END,
)
def update(call: Call, args: Namespace) -> Output:
    """Change a lease, and each of its reservations."""
    lease, body = _find(call, args.lease), call.given("name", *DATES)
    if terms := call.given("min", "max", *TERMS):
        body["reservations"] = [{"id": each["id"]} | terms for each in lease["reservations"]]
    return _call(call, "PUT", lease["id"], body=body)


@lists(the.named("lease", many=True), the.FORCE)
def delete(call: Call, args: Namespace) -> Output:
    """Delete leases, and the nodes that run on them."""

    def delete_one(name: str) -> None:
        path = path_of("v1", "leases", _find(call, name)["id"])
        call.client.endpoint("reservation").call("DELETE", path)

    call.confirm(f"Delete lease {', '.join(args.lease)}, and the nodes on it?")
    return call.each(args.lease, delete_one)


def _find(call: Call, identity: str) -> Json:
    """Finds a lease by its full id, or else by its name, or else by the start of its id.

    The last two are matched here, because the lease API knows only full ids.
    """
    if uuidutils.is_uuid_like(identity):
        return _call(call, "GET", identity)
    leases = _leases(call)
    found = [each for each in leases if each["name"] == identity] or [
        each for each in leases if identity and each["id"].startswith(identity)
    ]
    if len(found) != 1:
        problem = "is ambiguous. Give its ID" if found else "could not be found"
        raise ClientError(f"The lease '{identity}' {problem}.")
    return found[0]


def _leases(call: Call) -> list[Json]:
    return list(content(call.client.endpoint("reservation").call("GET", "/v1/leases")))


def _call(call: Call, method: str, *lease_id: str, body: Json | None = None) -> Json:
    path = path_of("v1", "leases", *lease_id)
    return dict(content(call.client.endpoint("reservation").call(method, path, body)))
