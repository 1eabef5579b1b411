"""The polls that were claimed together. They share the queries for what they are to look at."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from senlin_lite.db import actions, clusters, hooks
from senlin_lite.db.unit import Reader
from senlin_lite.engine.txn import Attached
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Binding, Cluster, Node, Policy
from senlin_lite.model.status import Lifecycle, NodeStatus
from senlin_lite.plugin.types import Catalog


class Subject(NamedTuple):
    """What one poll is about. Two policies of one cluster may share these records."""

    attached: Attached
    cluster: Cluster
    locked: bool
    members: list[Node]
    waiting: list[Node]
    polls: bool  # else the round only probes, and these two lists are empty
    unready: list[Node]


class Batch:
    def __init__(
        self, catalog: Catalog, watches: Sequence[Watch], began: float, now: float
    ) -> None:
        self.began = began  # by the monotonic clock
        self._catalog, self._ids = catalog, [each.id for each in watches]
        self._polled = {each.id for each in watches if each.poll_at <= now}
        self._subjects: dict[str, Subject] | None = None
        self._left, self._lock = len(watches), threading.Lock()

    def subject(self, watch_id: str) -> Subject | None:
        """Gives what a poll is about, or None if its policy is gone, disabled or missing."""
        with self._lock:
            if self._subjects is None:
                with self._catalog.database.read() as db:
                    self._subjects = _load(db, self._catalog, self._ids, self._polled)
            return self._subjects.pop(watch_id, None)

    def finish_one(self) -> bool:
        """Notes that one of the polls is over, and tells whether all are."""
        with self._lock:
            self._left -= 1
            return not self._left


def policies_of(db: Reader, catalog: Catalog, watch_ids: Sequence[str]) -> list[Attached]:
    """Gives the policies that the watches are for, if they are enabled and can be loaded."""
    bindings = [each for each in db.get_many(Binding, watch_ids).values() if each.enabled]
    policies, found = db.get_many(Policy, {each.policy_id for each in bindings}), []
    for binding in bindings:
        try:
            if policy := policies.get(binding.policy_id):
                found.append(Attached(binding, policy, catalog.policies.of(policy)))
        except InvalidSpec:
            continue
    return found


def _load(
    db: Reader, catalog: Catalog, watch_ids: Sequence[str], due: set[str]
) -> dict[str, Subject]:
    policies = policies_of(db, catalog, watch_ids)
    found = db.get_many(Cluster, {each.binding.cluster_id for each in policies})
    locked = actions.locked_clusters(db, found) | {c.id for c in found.values() if c.batching_id}
    polled = {
        each.binding.id: each.binding.cluster_id
        for each in policies
        if each.binding.id in due and each.plugin.implements("poll")
    }
    members, unready = defaultdict(list), defaultdict(list)
    for node in (nodes := clusters.members_of_many(db, {*polled.values()} - locked)):
        members[node.cluster_id].append(node)
    probed = {each.binding.cluster_id for each in policies if each.plugin.implements("probe")}
    for node in clusters.unready(db, probed) if probed else ():
        unready[node.cluster_id].append(node)
    waiting = _waiting(db, nodes)
    return {
        each.binding.id: Subject(
            each,
            cluster,
            cluster.id in locked,
            list(members[cluster.id]),
            [node for node in members[cluster.id] if node.id in waiting],
            each.binding.id in polled,
            unready[cluster.id],
        )
        for each in policies
        if (cluster := found.get(each.binding.cluster_id))
    }


def _waiting(db: Reader, members: list[Node]) -> set[str]:
    """Picks the nodes that only wait, so that no work of ours explains a resource that is off."""
    states = (Lifecycle.LAUNCHING, Lifecycle.MAINTENANCE)
    out = [node.id for node in members if node.lifecycle_state in states]
    on_hook = {action.target for action in hooks.waiting_on_any(db, out)}
    idle = (NodeStatus.ACTIVE, NodeStatus.WARNING, NodeStatus.ERROR)
    return {
        node.id
        for node in members
        if node.physical_id and (node.id in on_hook or (node.leaving and node.status in idle))
    }
