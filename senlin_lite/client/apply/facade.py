"""What programs call to apply a cluster file, and to delete what it has made."""

from dataclasses import dataclass, field

from senlin_lite.client.api import ActionFailed, Client
from senlin_lite.client.apply import leftovers, running
from senlin_lite.client.apply.file import ClusterFile
from senlin_lite.client.apply.live import Observer
from senlin_lite.client.apply.planning.receivers import find
from senlin_lite.client.apply.planning.steps import Change, Plan
from senlin_lite.client.http import ClientError, Json, ignoring

NEW = ""  # as ``expect``: no cluster may have the name yet
SIGNS = {"create": "+", "change": "~", "remove": "-"}


class NotApplied(ClientError):
    """The cluster is not as its file says."""


@dataclass
class Result:
    """What an apply has done or would do, and how the cluster stands."""

    name: str
    cluster: Json | None = None
    receivers: dict[str, Json] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    actions: list[str] = field(default_factory=list)
    paused: bool = False

    @property
    def cluster_id(self) -> str | None:
        return self.cluster["id"] if self.cluster else None

    @property
    def differs(self) -> bool:
        return bool(self.changes or self.shortfalls)

    def lines(self) -> list[str]:
        lines = []
        for change in self.changes:
            lines.append(f"{SIGNS[change.what]} {change.kind} {change.name}")
            lines += [f"    {detail}" for detail in change.details]
        return [*lines, *self.shortfalls, *self.notes]


class Apply:
    """One plan or one apply of a cluster file."""

    def __init__(
        self,
        client: Client,
        file: ClusterFile,
        *,
        expect: str | None = None,
        discreet: bool = False,
    ) -> None:
        self._client, self._file, self._expect, self._discreet = client, file, expect, discreet
        self.cluster_id: str | None = None

    def plan(self) -> Result:
        """Compares the file with the service, and changes nothing."""
        return self._result(self._begin(wait=False).plan())

    def apply(self, *, wait: bool = True) -> Result:
        """Makes the cluster as the file says, or raises ``NotApplied``."""
        run = self._begin(wait=wait)
        plan, paused = run.plan_when_free(), False
        try:
            actions = [*run.carry_out(plan), *plan.under_way]
        finally:
            self.cluster_id = run.id_of(plan.cluster)
        for each in actions if wait else ():
            try:
                ended = self._client.wait(each, until=lambda a: "needs_resuming" in a["outputs"])
                paused |= ended["outputs"].get("needs_resuming") == "checkpoint"
            except ActionFailed as failure:
                if each != plan.rollback:
                    raise NotApplied(str(failure)) from None
        result = self._result(run.plan())
        if wait and result.differs and not paused:
            raise NotApplied(" ".join(result.lines()))
        result.changes, result.actions, result.paused = plan.changes, actions, paused
        return result

    def _begin(self, *, wait: bool) -> running.Apply:
        found = next(self._client.list("cluster", name=self._file.name), None)
        if self._expect not in (None, found["id"] if found else NEW):
            raise NotApplied(f"The cluster named '{self._file.name}' is not the expected one.")
        self.cluster_id = found["id"] if found else None
        return running.Apply(self._client, self._file, patient=wait, say=lambda _line: None)

    def _result(self, plan: Plan) -> Result:
        file, live = self._file, Observer(self._client, self._file.name).look()
        changes = [c._replace(details=[]) if self._discreet else c for c in plan.changes]
        result = Result(file.name, live.cluster, changes=changes, notes=plan.notes)
        result.receivers = {k: found for k in file.receivers if (found := find(file, live, k))}
        if live.cluster:
            conditions = self._client.conditions(live.cluster["id"])
            lacking = ("BELOW_CAPACITY", "ABOVE_CAPACITY", "NODES_OFF_PROFILE")
            result.shortfalls = [each["message"] for each in conditions if each["type"] in lacking]
        return result


def delete(
    client: Client, name: str, *, cluster_id: str | None = None, dry_run: bool = False
) -> Result:
    """Drains and deletes a cluster, and removes what applies have made for it."""
    observer = Observer(client, name)
    live = observer.look(cluster_id)
    result = Result(name, live.cluster)
    if live.cluster:
        result.changes.append(Change("remove", "cluster", name, []))
    if dry_run:
        return result
    if live.cluster:
        client.wait(str(client.delete("cluster", live.cluster["id"])))
    for each in live.receivers.values():
        with ignoring(404):
            client.delete("receiver", each["id"])
    for policy in live.made_policies:
        with ignoring(409):
            client.delete("policy", policy.id)
    for profile in leftovers.spare_profiles(observer, observer.look(cluster_id)):
        client.delete("profile", profile.id)
    return result
