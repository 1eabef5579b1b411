"""Reads the ``rollout`` part of a cluster file: how a changed profile is shipped."""

import re

from senlin_lite.client.apply import rollout_checks
from senlin_lite.client.apply.values import Section
from senlin_lite.client.http import Json

MAX_SECONDS = 366 * 24 * 3600
MAX_CHECKPOINTS = 20
DEFAULTS: Json = {
    "max_surge": 1,
    "max_unavailable": 0,
    "min_ready": None,  # the service chooses it by the profile's type
    "checkpoints": [],
    "checkpoint_delay": None,
    "max_failures": 3,
    "progress_timeout": 600,
    "on_failure": "ROLLBACK",
    "check_interval": 15,
    "checks": [],
}
RANGES = {
    "min_ready": (0, MAX_SECONDS),
    "checkpoint_delay": (0, MAX_SECONDS),
    "max_failures": (0, 10_000),
    "progress_timeout": (1, MAX_SECONDS),
    "check_interval": (1, 3600),
}
PROCESS_MIN_READY = 10


def read(section: Section) -> Json:
    """Gives the parameters that the section sets, as the action ``rollout`` takes them."""
    section.allow(DEFAULTS)
    terms: Json = {}
    for key in section.data:
        if key in RANGES:
            terms[key] = section.integer(key, *RANGES[key])
        elif key == "on_failure":
            terms[key] = section.choice(key, ("ROLLBACK", "PAUSE"))
        elif key == "checkpoints":
            terms[key] = _checkpoints(section)
        elif key == "checks":
            terms[key] = rollout_checks.read(section)
        else:
            terms[key] = _share(section, key)
    whole = DEFAULTS | terms
    if problem := standstill(terms, 0):
        raise section.error(problem, "max_surge")
    if "checkpoint_delay" in terms and not whole["checkpoints"]:
        raise section.error("'checkpoint_delay' needs 'checkpoints'.", "checkpoint_delay")
    if terms.get("min_ready", 0) >= whole["progress_timeout"]:
        limit = f"'progress_timeout' ({whole['progress_timeout']})"
        raise section.error(f"'min_ready' must be below {limit}.", "min_ready")
    return terms


def unusual(terms: Json) -> Json:
    """Gives those of a rollout's terms that differ from the defaults."""
    return {key: terms[key] for key, usual in DEFAULTS.items() if terms.get(key, usual) != usual}


def chosen(inputs: Json, profile_type: str) -> Json:
    """Gives those of a rollout's inputs that somebody may have chosen, and that are unusual.

    The inputs have the ``min_ready`` that the service has filled in. That was 0 for all types
    before 1.17, which a file must not keep for ever.
    """
    usual = (0, PROCESS_MIN_READY) if profile_type == "local.process" else (0,)
    return unusual(inputs | {"min_ready": None} if inputs.get("min_ready") in usual else inputs)


def standstill(terms: Json, size: int) -> str | None:
    """Says so if a rollout on these terms could replace no node of a cluster of this size."""
    surge, unavailable = (str((DEFAULTS | terms)[key]) for key in ("max_surge", "max_unavailable"))
    # A percentage of surge is rounded up, and one of unavailable nodes down.
    may_lack = float(unavailable.removesuffix("%"))
    if unavailable.endswith("%"):
        may_lack *= (size or 100) / 100
    if float(surge.removesuffix("%")) or may_lack >= 1:
        return None
    return "'max_surge' and 'max_unavailable' both come to 0 nodes. Raise one of them."


def _share(section: Section, key: str) -> int | str:
    text = str(section.data[key])
    if re.fullmatch(r"[0-9]{1,9}", text):
        return int(text)
    if not re.fullmatch(r"(100|[0-9]{1,2})%", text):
        raise section.refusal(key, "a count, or a percentage such as 25%")
    return text


def _checkpoints(section: Section) -> list[int]:
    given = section.data["checkpoints"]
    words = [str(each).removesuffix("%") for each in given] if isinstance(given, list) else [""]
    numbers = [int(word) for word in words if re.fullmatch(r"100|[1-9][0-9]?", word)]
    if len(numbers) != len(words) or numbers != sorted(set(numbers))[:MAX_CHECKPOINTS]:
        expected = f"up to {MAX_CHECKPOINTS} ascending percentages, such as [10, 50]"
        raise section.refusal("checkpoints", expected)
    return numbers
