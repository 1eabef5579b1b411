"""The option that turns on quotas from Keystone."""

from oslo_config import cfg

GROUPS = {
    "DEFAULT": [
        cfg.BoolOpt(
            "use_keystone_limits",
            default=False,
            help="Enforce Keystone's unified limits on each project's clusters, nodes, profiles, "
            "policies, receivers and leases. They are read as the user of [keystone_authtoken], "
            "unless [oslo_limit] names another.",
        ),
    ]
}
