"""Looks at the resources of many nodes during one poll. An error leaves a node's state unknown."""

import copy
import functools
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import orjson

from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.errors import translated
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import Error, ServiceUnavailable, printable
from senlin_lite.model.health import unchanged
from senlin_lite.model.records import Cluster, Node, Profile
from senlin_lite.plugin.task import Later, NodeTask
from senlin_lite.plugin.types import Catalog, ProfileType

PATIENCE_SECONDS = 120  # for a check that keeps saying "later"
GATHER_SECONDS = 1  # for which the first check that is due waits for the others

Check = Callable[[ProfileType, NodeTask], Later | Finding | str | None]


def inspect(profile: ProfileType, task: NodeTask) -> Later | Finding:
    return profile.inspect(task, False)


@dataclass
class Inspection:
    catalog: Catalog
    cluster: Cluster
    check_lease: Callable[[], None]
    trouble: str = ""  # the first error
    profiles: dict[str, ProfileType] = field(default_factory=dict)  # of the nodes, by their ids
    vanished: set[str] = field(default_factory=set)  # the nodes that have no resource

    def resources(self, nodes: list[Node], check: Check = inspect) -> dict[str, Finding]:
        """Checks the nodes' resources in waves, so that a profile can ask about many at once.

        It gives the findings by node, and leaves out those that have none.
        """
        found = {
            n.id: Finding(Life.DEAD, "The node has no resource.")
            for n in nodes
            if not n.physical_id
        }
        self.vanished.update(found)
        if len(found) == len(nodes):
            return found
        with self.catalog.database.read() as db:
            profiles = db.get_many(Profile, {node.profile_id for node in nodes})
        tasks = [self._task(n) for n in nodes if n.physical_id and n.profile_id in profiles]
        deadline = time.monotonic() + PATIENCE_SECONDS
        while tasks:
            self.check_lease()
            waiting = []
            for task in tasks:
                node = task.node
                try:
                    with translated():
                        self.profiles[node.id] = self.catalog.profiles.of(profiles[node.profile_id])
                        outcome = check(self.profiles[node.id], task)
                except Error as error:
                    self.note(error)
                    continue
                if isinstance(outcome, Later):
                    waiting.append((outcome.seconds, task))
                elif outcome and (finding := Finding.of(outcome)).life != Life.UNKNOWN:
                    found[node.id] = finding
                    if not node.physical_id:
                        self.vanished.add(node.id)
            tasks = [task for _, task in waiting]
            if tasks and time.monotonic() > deadline:
                self.note(ServiceUnavailable(f"A check took over {PATIENCE_SECONDS} s."))
                break
            if pauses := [seconds for seconds, _ in waiting]:
                # A check that came back too early would miss the call that the others share.
                time.sleep(min(max(pauses), min(pauses) + GATHER_SECONDS, PATIENCE_SECONDS))
        return found

    def _task(self, node: Node) -> NodeTask:
        def check_lease() -> None:
            """Stops the check if an action has taken the node, since a check holds no lock."""
            self.check_lease()
            with self.catalog.database.read() as db:
                if not unchanged(db.get(Node, node.id), node):
                    raise ServiceUnavailable("An action took a node during its check.")

        own = copy.copy(node)  # a check changes no more than this, and a deep copy is slow
        own.data = orjson.loads(orjson.dumps(node.data))
        return NodeTask(
            node=own,
            cluster=self.cluster,
            memo={},
            connect=lambda: self._cloud,
            check_lease=check_lease,
        )

    @functools.cached_property
    def _cloud(self) -> Cloud:
        return self.catalog.clouds.as_user(self.cluster.user, self.cluster.project)

    def note(self, error: Error) -> None:
        self.trouble = self.trouble or f"The health of some nodes is unknown. {printable(error)}"
