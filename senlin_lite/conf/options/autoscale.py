"""The options of the autoscale policy."""

from oslo_config import cfg

from senlin_lite.conf.options.core import Network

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

GROUPS = {"autoscale": AUTOSCALE}
