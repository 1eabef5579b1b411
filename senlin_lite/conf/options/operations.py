"""The options for watching the service, and for keeping its database small."""

from oslo_config import cfg

DEFAULT = [
    cfg.IntOpt(
        "retention_days",
        default=0,
        min=0,
        max=36500,
        help="Engines remove finished actions, and events, that are older than this. 0 keeps them "
        "until 'senlin-lite db purge' is run.",
    ),
]

API = [
    cfg.BoolOpt(
        "access_log",
        default=True,
        help="Log each request's route, status and duration. For 'serve' the default is false.",
    ),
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

GROUPS = {"DEFAULT": DEFAULT, "api": API, "metrics": METRICS}
