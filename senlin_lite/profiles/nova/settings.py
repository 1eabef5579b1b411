"""The keys of a cluster's ``config`` that servers obey."""

from senlin_lite.model.cluster_config import DRAIN_COMMAND, Setting
from senlin_lite.model.spec import Boolean, Integer, String
from senlin_lite.profiles.agent_settings import AGENT_OPTIONS, RESUME_COMMAND

URL_IN_METADATA = "node.lifecycle_url"
STOP_TIMEOUT = "cluster.stop_timeout_before_update"

SETTINGS = {
    DRAIN_COMMAND: Setting(
        String("Installs the agent on each new server, with this shell command to drain it."),
        at_creation=True,
    ),
    RESUME_COMMAND: Setting(
        String("The shell command that undoes a drain when the server stays after all."),
        at_creation=True,
    ),
    AGENT_OPTIONS: Setting(
        String("More options for that agent, such as --on-launch or --report."), at_creation=True
    ),
    URL_IN_METADATA: Setting(
        Boolean(
            "Put the lifecycle URL in the server's metadata, for an agent that you install "
            "yourself. Every reader of the project can see it there.",
            default=False,
        ),
        at_creation=True,
    ),
    STOP_TIMEOUT: Setting(
        Integer("Seconds to wait for a server to stop before an update.", default=600, minimum=0)
    ),
}
