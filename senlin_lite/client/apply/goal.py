"""Has the service check a cluster file and compare its specs, which stores nothing."""

from dataclasses import dataclass

from senlin_lite.client.api import READINESS_VERSION, Client
from senlin_lite.client.apply.file import ClusterFile
from senlin_lite.client.apply.live import Described, Live, Stored
from senlin_lite.client.apply.record import RECORD_KEY
from senlin_lite.client.apply.wording import same
from senlin_lite.client.http import ApiError, Json, content
from senlin_lite.client.specs import as_released


@dataclass(frozen=True)
class Wanted(Described):
    """A valid profile or policy of a file."""

    key: str  # empty for the profile
    enabled: bool
    whole: bool  # false if the file leaves out secrets without which it cannot be stored
    same_as: list[str]
    same_as_released: list[str]

    @property
    def place(self) -> tuple[str, ...]:
        return ("policies", self.key) if self.key else ("profile",)

    def is_met_by(self, stored: Stored) -> bool:
        """Tells whether a stored spec means the same, or did to the release that stored it."""
        may_be_old = not stored.mark or stored.mark.released
        return stored.id in self.same_as or (may_be_old and stored.id in self.same_as_released)


@dataclass(frozen=True)
class Goal:
    """A cluster file, as the service reads it."""

    file: ClusterFile
    profile: Wanted
    policies: list[Wanted]
    settings: dict[str, int]
    receivers: dict[str, Json]
    rollout: Json
    built_in: list[str]  # the keys of the config that reach only new nodes
    warnings: list[str]

    @property
    def checkpoints(self) -> list[int]:
        return list(self.rollout["terms"].get("checkpoints", ()))


def read(client: Client, file: ClusterFile, live: Live) -> Goal:
    """Gives the goal, or raises ``SpecError`` for the first thing that the service refuses."""
    given = file.content
    if RECORD_KEY in given["metadata"]:
        raise file.error(("metadata", RECORD_KEY), f"Leave out '{RECORD_KEY}': apply keeps it.")
    given = given | {
        "profile": given["profile"] and _with_old_reading(given["profile"]),
        "policies": {key: _with_old_reading(each) for key, each in given["policies"].items()},
    }
    known = {each.id for each in live.made} | {each["profile_id"] for each in live.members}
    asked = {"file": given, "known": sorted(known)}
    body = {"cluster": asked | {"id": live.cluster and live.cluster["id"]}}
    try:
        found = content(client.request("POST", "/clusters/validate", body, since=READINESS_VERSION))
    except ApiError as error:
        if error.field[:2] != ("cluster", "file") and error.status not in (400, 413):
            raise
        raise file.error(error.field[2:], str(error)) from None
    profile, policies = Wanted(**found.pop("profile"), key=""), found.pop("policies")
    if found["settings"].get("timeout") == 0:  # which asks for the default
        del found["settings"]["timeout"]
    return Goal(file, profile, [Wanted(**v, key=k) for k, v in policies.items()], **found)


def _with_old_reading(spec: Json) -> Json:
    old = as_released(spec["properties"])
    return spec if same(old, spec["properties"]) else spec | {"as_released": old}
