"""Has the service check the specs of a cluster file, which stores nothing."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from senlin_lite.client.api import plural
from senlin_lite.client.apply import comparing, names, rollout_checks, secrecy
from senlin_lite.client.apply.file import ClusterFile, Entry
from senlin_lite.client.apply.live import Live, Observer, SpecKind, Stored
from senlin_lite.client.http import ApiError, Json, content, path_of
from senlin_lite.client.specs import Spec


@dataclass(frozen=True)
class Wanted:
    """A valid profile or policy of a file."""

    cluster: str
    key: str  # empty for the profile
    entry: Entry
    spec: Json  # what is sent
    normal: Json  # its normal form
    visible: Json  # the same, without the values that the service would never show

    @property
    def base_type(self) -> str:
        return str(self.normal["type"].rpartition("-")[0])

    @property
    def name(self) -> str:
        return names.tagged(self.cluster, self.key, names.revision(self.cluster, self.normal))

    def is_met_by(self, stored: Stored) -> bool:
        """Tells whether a stored spec means the same as this one."""
        if not comparing.same(self.visible, stored.normal):
            return False
        has_secrets = not comparing.same(self.normal, self.visible)
        if self.entry.keep_secrets and not has_secrets:
            return True
        if not stored.mark:  # nothing tells what its secrets are
            return not has_secrets
        if not (has_secrets or secrecy.write_only_places(stored.normal["properties"])):
            return True
        return stored.mark.revision == names.revision(self.cluster, self.normal)


@dataclass(frozen=True)
class Goal:
    """A cluster file, with its specs checked."""

    file: ClusterFile
    profile: Wanted
    policies: list[Wanted]


def validate(observer: Observer, file: ClusterFile, live: Live) -> Goal:
    """Checks every spec of the file. Raises ``SpecError`` for the first that is refused."""
    spec = file.profile.source.spec
    if file.profile.keep_secrets:
        if not (present := live.rollout_profile or live.profile):
            raise file.error(
                ("profile", "keep_secrets"),
                f"There is no cluster '{file.name}' whose secrets could be kept. Put them into the "
                "profile, and remove 'keep_secrets'.",
            )
        if isinstance(spec["properties"], dict):
            filled = secrecy.with_passwords(spec["properties"], present.spec["properties"])
            spec = spec | {"properties": filled}
    profile = _checked(observer, "profile", "", file.profile, spec)
    policies = [
        _checked(observer, "policy", key, entry, entry.source.spec)
        for key, entry in file.policies.items()
    ]
    rollout_checks.verify(observer.client, file.rollout_section, file.rollout)
    return Goal(file, profile, policies)


@contextlib.contextmanager
def locating(source: Spec) -> Iterator[None]:
    """Adds the file and the line to any error with which the service refuses a spec."""
    try:
        with source.locating():
            yield
    except ApiError as error:
        if error.status not in (400, 413):
            raise
        raise source.error((), str(error)) from None


def _checked(observer: Observer, kind: SpecKind, key: str, entry: Entry, spec: Json) -> Wanted:
    path = path_of(plural(kind), "validate")
    with locating(entry.source):
        shown = content(observer.client.request("POST", path, {kind: {"spec": spec}}))
    normal = observer.normal_form(kind, shown, spec["properties"])
    return Wanted(observer.name, key, entry, spec, normal, observer.normal_form(kind, shown))
