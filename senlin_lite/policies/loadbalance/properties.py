"""The policy's properties, and the request to Octavia that they stand for."""

import ipaddress

from senlin_lite.model.errors import Condition, InvalidSpec
from senlin_lite.model.records import Json
from senlin_lite.model.spec import Boolean, Integer, Map, String

PROTOCOLS = ("HTTP", "HTTPS", "TCP", "UDP", "SCTP")
PROBES = ("PING", "TCP", "HTTP", "HTTPS", "TLS-HELLO", "UDP-CONNECT", "SCTP")
METHODS = ("GET", "POST", "PUT", "DELETE", "HEAD", "OPTIONS", "PATCH", "CONNECT", "TRACE")
# These pass while no application answers: UDP-CONNECT takes silence for health.
WEAK_PROBES = ("PING", "UDP-CONNECT")
MAX_PORT = 65535
HTTP_CHECK = ("http_method", "url_path", "expected_codes")

POOL = {
    "subnet": String("Name or id of the subnet on which the nodes are reached.", required=True),
    "protocol": String(
        "What is spoken to the nodes.", default="HTTP", allowed=(*PROTOCOLS, "PROXY", "PROXYV2")
    ),
    "protocol_port": Integer("The nodes' port.", default=80, minimum=1, maximum=MAX_PORT),
    "lb_method": String(
        "How connections are shared out.",
        default="ROUND_ROBIN",
        allowed=("ROUND_ROBIN", "LEAST_CONNECTIONS", "SOURCE_IP", "SOURCE_IP_PORT"),
    ),
    "admin_state_up": Boolean("Whether the pool is switched on.", default=True),
    "id": String("With 'loadbalancer': the id of its pool that the nodes join."),
    "session_persistence": Map(
        "How a client is kept on one node.",
        default={},
        children={
            "type": String(
                "What a client is known by.",
                allowed=("SOURCE_IP", "HTTP_COOKIE", "APP_COOKIE", "NONE"),
            ),
            "cookie_name": String("For APP_COOKIE: the application's cookie."),
        },
    ),
}
VIP = {
    "subnet": String("Name or id of the address's subnet. This or 'network' is required."),
    "network": String("Name or id of the address's network."),
    "address": String("The address. By default Neutron picks one."),
    "floating_network": String("Name or id of the external network to get a floating IP from."),
    "floating_ip": String("The address of a floating IP of yours, to use instead of a new one."),
    "connection_limit": Integer("The most connections; -1 for no limit.", default=-1, minimum=-1),
    "protocol": String("What clients speak.", default="HTTP", allowed=PROTOCOLS),
    "protocol_port": Integer("The port for clients.", default=80, minimum=1, maximum=MAX_PORT),
    "admin_state_up": Boolean("Whether the load balancer is switched on.", default=True),
}
MONITOR = {
    "type": String(
        "The kind of probe. By default it connects to the pool's port, or in an HTTP or HTTPS pool "
        "makes the request that is described here.",
        allowed=PROBES,
    ),
    "delay": Integer("Seconds between probes.", default=10, minimum=0),
    "timeout": Integer("Seconds that a probe may take.", default=5, minimum=0),
    "max_retries": Integer(
        "Good probes in a row that bring a member back.", default=3, minimum=1, maximum=10
    ),
    "admin_state_up": Boolean("Whether the monitor is switched on.", default=True),
    "http_method": String("For HTTP and HTTPS.", allowed=METHODS),
    "url_path": String("For HTTP and HTTPS: the path to ask for."),
    "expected_codes": String("For HTTP and HTTPS: healthy statuses, as 200,202 or 200-204."),
    "id": String("With 'loadbalancer': not needed, since the pool's monitor is found."),
}
SCHEMA = {
    "pool": Map("The pool that the nodes join.", children=POOL),
    "vip": Map("Where clients connect. With 'loadbalancer', only for a floating IP.", children=VIP),
    "health_monitor": Map(
        "How Octavia probes the nodes. By default it does not.", children=MONITOR
    ),
    "lb_status_timeout": Integer(
        "Seconds to wait while the load balancer is stuck, or Octavia does not answer.",
        default=300,
        minimum=0,
    ),
    "loadbalancer": String("Name or id of a load balancer to use, rather than build one."),
    "availability_zone": String("The Octavia availability zone to build it in."),
    "flavor_id": String("Name or id of the Octavia flavor to build it with."),
}


def validate(properties: Json) -> None:
    """Raises ``InvalidSpec`` if the properties break a rule that the schema cannot state."""
    pool, vip = properties["pool"], properties["vip"] or {}
    if not (pool and pool["subnet"]):
        raise InvalidSpec.at("pool.subnet", "is required.", Condition.MISSING_FIELD)
    if properties["loadbalancer"]:
        if not pool["id"]:
            raise InvalidSpec.at("loadbalancer", "needs 'pool.id', the pool that the nodes join.")
    elif not (vip.get("subnet") or vip.get("network")):
        raise InvalidSpec.at("vip.subnet", "or 'vip.network' is required.", Condition.MISSING_FIELD)
    persistence = pool["session_persistence"]
    if persistence.get("type") == "APP_COOKIE" and not persistence["cookie_name"]:
        raise InvalidSpec(
            "APP_COOKIE needs 'pool.session_persistence.cookie_name'.",
            Condition.MISSING_FIELD,
            field="pool.session_persistence.cookie_name",
        )
    for name in filter(vip.get, ("address", "floating_ip")):
        try:
            ipaddress.ip_address(vip[name])
        except ValueError:
            raise InvalidSpec.at(
                f"vip.{name}", f"must be an IP address, not {vip[name]!r:.80}."
            ) from None


def monitor_type(properties: Json) -> str:
    """Gives the type of the spec's monitor: the chosen one, or else one that suits the pool."""
    monitor, protocol = properties["health_monitor"], properties["pool"]["protocol"]
    if monitor["type"]:
        return str(monitor["type"])
    if protocol in ("HTTP", "HTTPS") and _pick(monitor, *HTTP_CHECK):
        return str(protocol)
    return {"UDP": "UDP-CONNECT", "SCTP": "SCTP"}.get(protocol, "TCP")


def listener(properties: Json) -> Json:
    """Gives the listener's fields for Octavia."""
    return _pick(
        properties["vip"], "protocol", "protocol_port", "connection_limit", "admin_state_up"
    )


def pool(properties: Json) -> Json:
    """Gives the pool's fields. Octavia refuses a cookie's name for other types of persistence."""
    spec = properties["pool"]
    fields = _pick(spec, "protocol", "admin_state_up") | {"lb_algorithm": spec["lb_method"]}
    persistence = spec["session_persistence"]
    if persistence.get("type") not in (None, "NONE"):
        cookie = ("cookie_name",) if persistence["type"] == "APP_COOKIE" else ()
        fields["session_persistence"] = _pick(persistence, "type", *cookie)
    return fields


def monitor(properties: Json, kind: str | None = None) -> Json | None:
    """Gives the monitor's fields, without those that Octavia refuses for its type."""
    if not (spec := properties["health_monitor"]):
        return None
    kind = kind or monitor_type(properties)
    http = HTTP_CHECK if kind in ("HTTP", "HTTPS") else ()
    return _pick(spec, "delay", "timeout", "max_retries", "admin_state_up", *http) | {"type": kind}


def same_socket(one: Json, other: Json) -> bool:
    """Tells whether two listeners need the same port of the same transport."""
    transports = {
        each["protocol"] if each["protocol"] in ("UDP", "SCTP") else "TCP" for each in (one, other)
    }
    return len(transports) == 1 and one["protocol_port"] == other["protocol_port"]


def _pick(settings: Json, *names: str) -> Json:
    return {name: settings[name] for name in names if settings[name] not in (None, "")}
