"""How servers and stacks are watched."""

from oslo_config import cfg

GROUPS = {
    "cloud": [
        cfg.FloatOpt(
            "poll_seconds",
            default=1,
            min=0.01,
            help="How often Nova and Heat are asked about the servers and stacks that we wait for.",
        )
    ]
}
