"""The options of the API, the engine, and what they reach out to."""

import ipaddress
import socket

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
        help="Call public_url once a second. While that fails, after it has once succeeded, no "
        "timeout runs, since no node could be heard.",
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

HOOKS = [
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

GROUPS = {
    "DEFAULT": DEFAULT,
    "api": API,
    "engine": ENGINE,
    "hooks": HOOKS,
    "outbound": OUTBOUND,
    "cloud": CLOUD,
    "local_process": LOCAL_PROCESS,
}
