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
        help="Health checks and other polls that one engine makes at once. Those that take over a "
        "second are counted apart, up to the same number. One project gets a quarter of each.",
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
