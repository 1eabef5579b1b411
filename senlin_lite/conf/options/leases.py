"""The options of leases."""

from oslo_config import cfg

GROUPS = {
    "physical:host": [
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
}
