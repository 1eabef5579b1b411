"""The options of notifications on the message bus."""

from oslo_config import cfg

GROUPS = {
    "notifications": [
        cfg.BoolOpt(
            "enabled",
            default=False,
            help="Publish each event on the message bus, which [oslo_messaging_notifications] "
            "transport_url names, or else [DEFAULT] transport_url.",
        ),
        cfg.StrOpt("exchange", default="senlin", help="The exchange that they are published to."),
        cfg.StrOpt("topic", default="versioned_notifications", help="Their topic."),
    ]
}
