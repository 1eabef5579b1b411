"""The settings that run our agent beside a process, and who may use them."""

from senlin_lite.conf import Conf
from senlin_lite.model.cluster_config import DRAIN_COMMAND
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.paths import below
from senlin_lite.model.records import Json
from senlin_lite.profiles import agent_settings

SETTINGS = agent_settings.settings(
    "process",
    "Runs the agent beside each new process, with this shell command to drain it. Under "
    "Keystone, it needs the operator's [local_process] allow_commands.",
)


def arguments(config: Json, conf: Conf) -> list[str]:
    """Gives the agent's command line, which is empty if the config asks for no agent.

    Raises ``BadRequest`` if the agent may not run, or would refuse it.
    """
    if not config.get(DRAIN_COMMAND):
        return []
    allowed = conf.local_process.allow_commands
    if not (conf.api.auth_strategy == "token" if allowed is None else allowed):
        raise BadRequest.at(
            below("", DRAIN_COMMAND),
            "would run on the engine's machine, which the operator has not "
            "allowed by [local_process] allow_commands. Remove it, or use a program that runs "
            "'senlin-lite agent' itself.",
        )
    trust = ["--cacert", conf.api.public_cafile] if conf.api.public_cafile else []
    return [*trust, *agent_settings.arguments(config)]
