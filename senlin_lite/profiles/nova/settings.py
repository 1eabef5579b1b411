"""The keys of a cluster's ``config`` that servers obey."""

from senlin_lite.model.cluster_config import Setting
from senlin_lite.model.spec import Boolean, Integer
from senlin_lite.profiles import agent_settings

URL_IN_METADATA = "node.lifecycle_url"
STOP_TIMEOUT = "cluster.stop_timeout_before_update"

SETTINGS = {
    **agent_settings.settings(
        "server", "Installs the agent on each new server, with this shell command to drain it."
    ),
    URL_IN_METADATA: Setting(
        Boolean(
            "Put the lifecycle URL in the server's metadata, for an agent that you install "
            "yourself. Every reader of the project can see it there, and so have the node "
            "replaced.",
            default=False,
        ),
        at_creation=True,
    ),
    STOP_TIMEOUT: Setting(
        Integer("Seconds to wait for a server to stop before an update.", default=600, minimum=0)
    ),
}
