"""The keys of a cluster's ``config`` that give its nodes our agent, whatever their type."""

import shlex

from senlin_lite.model.cluster_config import DRAIN_COMMAND, Setting
from senlin_lite.model.errors import BadRequest, Condition
from senlin_lite.model.paths import below
from senlin_lite.model.records import Json
from senlin_lite.model.spec import String

RESUME_COMMAND = "node.resume_command"
AGENT_OPTIONS = "node.agent_options"
KEYS = (DRAIN_COMMAND, RESUME_COMMAND, AGENT_OPTIONS)
MAX_COMMAND = 4096


def settings(noun: str, drain_description: str) -> dict[str, Setting]:
    """Declares the keys for a type whose resource is a ``noun``."""
    meanings = {
        DRAIN_COMMAND: drain_description,
        RESUME_COMMAND: f"The shell command that undoes a drain when the {noun} stays after all.",
        AGENT_OPTIONS: "More options for that agent, such as --on-launch or --report.",
    }
    return {key: Setting(String(text), at_creation=True) for key, text in meanings.items()}


def unused(config: Json) -> list[str]:
    """Gives a warning for each of the keys that is set in a config without a drain command."""
    return [f"'{key}' does nothing without '{DRAIN_COMMAND}'." for key in KEYS if config.get(key)]


def arguments(config: Json) -> list[str]:
    """Gives the agent's command line, or raises ``BadRequest`` if the agent would refuse it."""
    from senlin_lite.client import ClientError
    from senlin_lite.client.agent import options

    drain, resume, more = texts = [config.get(key) or "" for key in KEYS]
    for key, text in zip(KEYS, texts, strict=True):
        if not isinstance(text, str) or len(text) > MAX_COMMAND:
            raise BadRequest.at(
                below("", key), f"must be one text of up to {MAX_COMMAND} characters."
            )
    undo = ["--on-cancel", shlex.join(["/bin/sh", "-c", resume])] if resume else []
    command = ["/bin/sh", "-c", drain]
    try:
        words = [*undo, *shlex.split(more), "--", *command]
        args = options.check(words)
    except (ValueError, ClientError) as error:
        raise BadRequest(
            f"'{AGENT_OPTIONS}': {error!s:.200}", Condition.INVALID_VALUE, field=(AGENT_OPTIONS,)
        ) from None
    if args.drain != command or args.queue or args.lifecycle_url:
        raise BadRequest.at(
            below("", AGENT_OPTIONS), "may hold only options, and no --queue or --lifecycle-url."
        )
    return words
