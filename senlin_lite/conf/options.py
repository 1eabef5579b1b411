"""Our own options, by section."""

import ipaddress
import socket
from typing import Any

from oslo_config import cfg, types

DEFAULT_WORKERS = 16


class Network(types.String):
    """The type of an option whose value is an IP network, such as ``10.0.0.0/8``."""

    def __call__(self, value: str) -> str:
        ipaddress.ip_network(value)
        return value


DEFAULT = [
    cfg.StrOpt(
        "concurrency",
        default="threading",
        choices=["threading", "eventlet"],
        help="Native threads or eventlet's green threads.",
    ),
    cfg.StrOpt(
        "host",
        default=socket.gethostname(),
        sample_default="<the host name>",
        help="The name of this machine in the list of services and in notifications.",
    ),
    cfg.StrOpt(
        "state_dir",
        default="/var/lib/senlin-lite",
        help="Where the admin token, the logs of local processes and, for 'serve', the SQLite "
        "database are kept.",
    ),
    cfg.ListOpt(
        "enabled_profile_types",
        help="The profile types on offer, such as os.nova.server. By default all that are "
        "installed: without the local.* ones under Keystone, and without those that need a "
        "cloud otherwise.",
    ),
    cfg.ListOpt(
        "enabled_policy_types",
        help="The policy types on offer, such as senlin.policy.deletion. By default all that "
        "are installed; without Keystone, all that need no cloud.",
    ),
    cfg.IntOpt("max_nodes_per_cluster", default=10_000, min=1, help="The largest cluster."),
    cfg.IntOpt("max_clusters_per_project", default=100, min=0, help="The quota of clusters."),
    cfg.IntOpt(
        "default_action_timeout",
        default=3600,
        min=1,
        help="Seconds that one piece of work on a node may take, unless its cluster says "
        "otherwise. Hook waits and grace periods do not count.",
    ),
    cfg.BoolOpt(
        "name_unique",
        default=False,
        help="Refuse a new object whose name is taken in its project.",
    ),
    cfg.IntOpt(
        "health_check_interval_min",
        default=60,
        min=1,
        help="The shortest detection interval that a new health policy may have, in seconds.",
    ),
    cfg.IntOpt(
        "retention_days",
        default=0,
        min=0,
        max=36500,
        help="Engines remove finished actions, and events, that are older than this. 0 keeps them "
        "until 'senlin-lite db purge' is run.",
    ),
    cfg.BoolOpt(
        "use_keystone_limits",
        default=False,
        help="Enforce Keystone's unified limits on each project's clusters, nodes, profiles, "
        "policies, receivers and leases. They are read as the user of [keystone_authtoken], "
        "unless [oslo_limit] names another.",
    ),
]

API = [
    cfg.HostAddressOpt("bind_host", default="127.0.0.1", help="The address to listen on."),
    cfg.PortOpt("bind_port", default=8777, help="The port to listen on; 0 picks a free one."),
    cfg.URIOpt(
        "public_url",
        schemes=["http", "https"],
        help="The root of the URLs that we hand out. By default, that of the request, and for "
        "nodes that of their cluster's creation. Set it behind a proxy, for engines too.",
    ),
    cfg.BoolOpt(
        "watch_public_url",
        default=True,
        help="Call public_url once a second, or without it the address in Keystone's catalog that "
        "nodes use. While that fails, after it has once succeeded, no timeout runs, since no node "
        "could be heard.",
    ),
    cfg.StrOpt(
        "public_cafile",
        help="A PEM file, of up to 16 KiB, with the private CA behind public_url. Engines "
        "give it to the agents that they install on servers.",
    ),
    cfg.StrOpt(
        "auth_strategy",
        default="keystone",
        choices=[
            ("keystone", "Keystone tokens, checked as [keystone_authtoken] says."),
            ("token", "One admin token, in the file 'token' of state_dir. Default for 'serve'."),
        ],
        help="How callers are identified.",
    ),
    cfg.IntOpt("threads", default=8, min=1, help="Requests that are handled at once."),
    cfg.IntOpt(
        "max_long_polls",
        default=20000,
        min=0,
        help="Requests that may wait for a hook at once; further ones are answered at once. Under "
        "another WSGI server, at most half of 'threads' wait.",
    ),
    cfg.IntOpt("max_limit", default=1000, min=1, help="The most items on one page of a list."),
    cfg.IntOpt("max_body_size", default=1024 * 1024, min=1, help="The largest request, in bytes."),
    cfg.FloatOpt(
        "engine_timeout",
        default=8,
        min=2,
        help="Seconds to wait for an engine before answering 503. The engine drops a request "
        "that it cannot commit a second before that, so the clocks must agree to within it.",
    ),
    cfg.BoolOpt(
        "access_log",
        default=True,
        help="Log each request's route, status and duration. For 'serve' the default is false.",
    ),
]

ENGINE = [
    cfg.StrOpt(
        "topic",
        default="senlin-lite-engine",
        help="Where the API finds engines on the message bus. Deployments that share a broker "
        "need one each.",
    ),
    cfg.IntOpt(
        "workers",
        default=DEFAULT_WORKERS,
        min=1,
        help="Calls to the cloud that run at once. In a file that has any of Senlin's own "
        "options, a value below the default is taken for Senlin's number of processes and ignored.",
    ),
    cfg.FloatOpt(
        "lease_seconds",
        default=6,
        min=1,
        help="How long the work of an engine that fell silent stays its own.",
    ),
    cfg.FloatOpt(
        "sweep_seconds",
        default=2,
        min=0.1,
        help="How often an idle engine looks for work that other engines left.",
    ),
]

HOOKS: "list[cfg.Opt[Any]]" = [
    cfg.StrOpt(
        "queue_backend",
        default="zaqar",
        choices=[
            ("zaqar", "The messaging service in Keystone's catalog."),
            ("builtin", "The queue that the API serves at /messaging. Default without Keystone."),
        ],
        help="Where hooks of type 'zaqar' are posted.",
    ),
]

OUTBOUND = [
    cfg.ListOpt(
        "allowed_networks",
        item_type=Network(),
        default=[],
        help="Loopback and private networks, in CIDR form, that URLs chosen by users may reach. "
        "Link-local addresses are always refused. For 'serve' the default is loopback.",
    ),
    cfg.FloatOpt("timeout", default=10, min=0.1, help="Seconds that one such request may take."),
]

CLOUD = [
    cfg.ListOpt(
        "trust_roles",
        default=["member", "reader", "load-balancer_member"],
        help="The roles that a user's trust delegates to us, as far as the user holds them. A "
        "user who holds none of them delegates all that they do hold.",
    ),
    cfg.StrOpt("region_name", help="The region of the services that we call."),
    cfg.StrOpt(
        "interface",
        default="public",
        choices=[f"{kind}{end}" for end in ("", "URL") for kind in ("public", "internal", "admin")],
        help="Which endpoints of the catalog we call.",
    ),
    cfg.DictOpt(
        "endpoint_overrides",
        default={},
        help="Endpoints that replace the catalog's, as service-type:URL pairs.",
    ),
    cfg.StrOpt(
        "auth_section",
        default="keystone_authtoken",
        help="The section that has the login of the service user, whom users trust.",
    ),
    cfg.StrOpt(
        "cafile",
        help="The certificates to trust, if not the system's. In a file of Senlin's, this and the "
        "next three options default to those of [keystone_authtoken].",
    ),
    cfg.StrOpt("certfile", help="The client certificate for services that ask for one."),
    cfg.StrOpt("keyfile", help="Its key, if certfile does not hold it."),
    cfg.BoolOpt("insecure", default=False, help="Do not verify the services' certificates."),
    cfg.FloatOpt("timeout", default=30, min=0.1, help="Seconds to wait for a service to answer."),
    cfg.FloatOpt(
        "poll_seconds",
        default=1,
        min=0.01,
        help="How often Nova and Heat are asked about the servers and stacks that we wait for.",
    ),
    cfg.IntOpt(
        "octavia_heartbeat_seconds",
        default=10,
        min=0,
        help="Octavia's [health_manager] heartbeat_interval: how old a pool member's state can be.",
    ),
]

LOCAL_PROCESS = [
    cfg.MultiStrOpt(
        "program",
        default=[],
        help="A program that local.process nodes may run, as 'NAME: COMMAND LINE'. Repeat the "
        "option for each. 'worker', a small HTTP server, is built in.",
    ),
    cfg.BoolOpt(
        "allow_commands",
        help="Whether a cluster of local.process nodes may have node.drain_command, with which "
        "whoever can change the cluster runs any shell command on this machine, as the engine's "
        "user. By default only if [api] auth_strategy is token, whose one user is the operator.",
    ),
]

AUTOSCALE = [
    cfg.IntOpt(
        "min_interval",
        default=10,
        min=1,
        help="The fewest seconds between two looks that a new autoscale policy may have. For "
        "'serve' the default is 1.",
    ),
    cfg.ListOpt(
        "allowed_networks",
        item_type=Network(),
        default=[],
        help="Networks, in CIDR form, that a metric's 'url' may reach besides those of [outbound]. "
        "They stay closed to webhooks and health checks. Every project can then query any "
        "Prometheus there.",
    ),
]

HEALTH = [
    cfg.IntOpt(
        "workers",
        default=64,
        min=4,
        help="Health checks and other polls that one engine makes at once. Those that take over a "
        "second are counted apart, up to the same number. One project gets a quarter of each.",
    ),
    cfg.BoolOpt(
        "look_without_policy",
        default=True,
        help="Look for dead processes every 5 s, and list the servers of each cluster that has no "
        "health policy once a minute. That records what is found, and recovers nothing.",
    ),
    cfg.StrOpt(
        "event_transport_url",
        secret=True,
        help="The message bus on which Nova and Heat publish their notifications. Without it, "
        "LIFECYCLE_EVENTS finds a dead node only by polling, once per interval.",
    ),
    cfg.ListOpt(
        "event_exchanges", default=["nova", "heat"], help="Their control_exchange settings."
    ),
    cfg.ListOpt(
        "event_topics",
        default=["notifications", "versioned_notifications"],
        help="The topics of their notifications.",
    ),
]

LEASES = [
    cfg.StrOpt(
        "before_end_action",
        default="notification",
        choices=["notification", "snapshot", "migration"],
        help="What is done before the end of a lease whose reservation does not say.",
    ),
    cfg.FloatOpt(
        "hours_before_end_lease",
        default=1,
        min=0,
        help="How long before its end that is done, if the lease gives no before_end_date. "
        "With 0, such a lease has no before-end event.",
    ),
    cfg.IntOpt(
        "catch_up_seconds",
        default=300,
        min=0,
        help="If no engine ran at the end of a lease, its unfinished before-end actions get "
        "up to this long before their nodes are deleted.",
    ),
    cfg.IntOpt(
        "handover_seconds",
        default=60,
        min=0,
        help="How long a lease waits at its start for the one before it to clear its hosts.",
    ),
    cfg.StrOpt(
        "aggregate",
        default="senlin-lite-reservable",
        help="The Nova aggregate that keeps other servers off the hosts. It is made on demand.",
    ),
]

NOTIFICATIONS = [
    cfg.BoolOpt(
        "enabled",
        default=False,
        help="Publish each event on the message bus, which [oslo_messaging_notifications] "
        "transport_url names, or else [DEFAULT] transport_url.",
    ),
    cfg.StrOpt("exchange", default="senlin", help="The exchange that they are published to."),
    cfg.StrOpt("topic", default="versioned_notifications", help="Their topic."),
]

METRICS = [
    cfg.HostAddressOpt(
        "bind_host",
        default="127.0.0.1",
        help="The address of the two ports below. Whoever reaches them reads the metrics.",
    ),
    cfg.PortOpt(
        "api_port", min=1, help="Where 'api' or 'serve' offers its metrics without a token."
    ),
    cfg.PortOpt("engine_port", min=1, help="Where 'engine' offers its metrics without a token."),
]


def list_opts() -> "list[tuple[str, list[cfg.Opt[Any]]]]":
    """Lists all our options by section. The sample configuration is generated from this too."""
    return [
        ("DEFAULT", DEFAULT),
        ("api", API),
        ("engine", ENGINE),
        ("hooks", HOOKS),
        ("outbound", OUTBOUND),
        ("cloud", CLOUD),
        ("local_process", LOCAL_PROCESS),
        ("autoscale", AUTOSCALE),
        ("health", HEALTH),
        ("physical:host", LEASES),
        ("notifications", NOTIFICATIONS),
        ("metrics", METRICS),
    ]
