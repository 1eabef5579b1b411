"""``local.dummy``: nodes with nothing behind them."""

from collections.abc import Sequence
from typing import Self

from senlin_lite.model.records import new_id
from senlin_lite.plugin import (
    ActionFailed,
    Adoptee,
    Cloud,
    Integer,
    Json,
    Later,
    List,
    Map,
    Node,
    NodeTask,
    Number,
    Operation,
    ProfileType,
    String,
    Version,
)

STEPS = ("create", "delete", "update", "check", "recover", "operate", "snapshot", "migrate")


class Dummy(ProfileType):
    """Nodes with no resource behind them, for rehearsing policies and for benchmarks."""

    versions = {"1.0": Version("2026.12")}
    properties_schema = {
        "delay": Number("Seconds that each step takes.", default=0, minimum=0, updatable=True),
        "fail": List(
            "The steps that fail.", default=[], item=String(allowed=STEPS), updatable=True
        ),
        "fail_indexes": List(
            "Only the members with these indexes fail. By default all nodes do.",
            item=Integer(),
            updatable=True,
        ),
        "labels": Map("Anything; shown in the node's details.", default={}, updatable=True),
    }
    operations = {
        "start": Operation("Pretend to start the node."),
        "stop": Operation("Pretend to stop the node."),
        "reboot": Operation("Pretend to reboot the node."),
    }
    recoveries = ("REBOOT", "REBUILD")
    obeys_host = True

    def min_ready(self, *, has_signal: bool) -> int:
        return 0

    def check_stateful(self, earlier: Self | None) -> None:
        """Accepts any profile: only a node's id, name and index are there to keep."""

    def create(self, task: NodeTask) -> Later | None:
        task.node.physical_id = task.node.physical_id or new_id()
        return self._pretend("create", task)

    def delete(self, task: NodeTask) -> Later | None:
        return self._pretend("delete", task)

    def check(self, task: NodeTask) -> Later | str | None:
        try:
            return self._pretend("check", task)
        except ActionFailed as ailment:
            return str(ailment)

    def check_pulse(self, task: NodeTask, reported: bool) -> Later | str | None:
        """Answers at once. A node whose creation fails is dead."""
        steps = ("check",) if task.node.created_at else ("check", "create")
        return next(filter(None, (self._failure(step, task.node) for step in steps)), None)

    def update(self, task: NodeTask, profile: Self) -> Later | None:
        return profile._pretend("update", task)

    def recover(self, task: NodeTask, operation: str, params: Json) -> Later | None:
        return self._pretend("recover", task)

    def operate(self, task: NodeTask, operation: str, params: Json) -> Later | None:
        return self._pretend("operate", task)

    def snapshot(self, task: NodeTask) -> Later | str:
        return self._pretend("snapshot", task) or new_id()

    def migrate(self, task: NodeTask) -> Later | None:
        return self._pretend("migrate", task)

    def details(self, node: Node, cloud: Cloud) -> Json:
        return {"id": node.physical_id, "labels": self.properties["labels"]}

    def adoptees(self, identities: Sequence[str], cloud: Cloud) -> list[Adoptee]:
        return [Adoptee(physical_id=x, name=x, data={}, loses={}, objection="") for x in identities]

    @classmethod
    def adopt(cls, physical_id: str, cloud: Cloud, snapshot: bool) -> Json:
        return {}

    def _pretend(self, step: str, task: NodeTask) -> Later | None:
        """Acts out a step: waits for the profile's ``delay``, then fails if ``fail`` says so."""
        if self.properties["delay"] and not task.memo.get("delayed"):
            task.memo["delayed"] = True
            return Later(self.properties["delay"])
        if failure := self._failure(step, task.node):
            raise ActionFailed(failure)
        return None

    def _failure(self, step: str, node: Node) -> str | None:
        indexes = self.properties["fail_indexes"]
        fails = step in self.properties["fail"] and (indexes is None or node.index in indexes)
        return f"The profile says that '{step}' fails." if fails else None
