"""The options of the health policy."""

from oslo_config import cfg

DEFAULT = [
    cfg.IntOpt(
        "health_check_interval_min",
        default=60,
        min=1,
        help="The shortest detection interval that a new health policy may have, in seconds.",
    )
]

HEALTH = [
    cfg.IntOpt(
        "workers",
        default=64,
        min=4,
        help="Clusters that one engine checks at once. One project gets at most a quarter.",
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

GROUPS = {"DEFAULT": DEFAULT, "health": HEALTH}
