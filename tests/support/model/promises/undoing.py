"""A rollback returns to the release from before the rollout, once, and says whether it has."""

from dataclasses import dataclass, field

from senlin_lite.model import rollout_summary
from senlin_lite.model.records import Action
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises


@dataclass
class Change:
    """A rollout together with those that it has overtaken, as their user thinks of them."""

    before: int | None  # the release to return to; None if the cluster was to keep its own
    found: set  # the members from before
    releases: set = field(default_factory=set)
    actions: list = field(default_factory=list)  # the last rollout, and then its rollbacks


class Undoing(Promises):
    def __init__(self, seen):
        super().__init__(seen)
        self._change = None
        self._promised = {}  # by action: the change that it is to undo

    def note_rollout(self, action_id, release):
        seen, last = self.seen, self._change
        if last and seen.rollout:
            self._change = Change(last.before, last.found, {*last.releases})
        else:
            before = self.s.release_of(seen.cluster) if release else None
            self._change = Change(before, {node.id for node in seen.members})
        self._change.releases.add(release)
        self._change.actions.append(action_id)
        self._promised[action_id] = self._change

    def note_rollback(self, action_id):
        seen, change = self.seen, self._change
        earlier = [seen.actions[key] for key in change.actions]
        stands = bool(seen.rollout) or any(map(self._has_gone_back, earlier))
        is_new = self.s.get(Action, action_id).action == "CLUSTER_ROLLOUT"
        self.require(not (stands and is_new), "a repeated rollback changes nothing")
        change.actions.append(action_id)
        if seen.rollout or not stands:  # else the cluster may have been updated since
            self._promised[action_id] = change

    def check(self):
        for action in self.seen.ended:
            if (change := self._promised.get(action.id)) and self._has_gone_back(action):
                self._check_return(action, change)

    def _has_gone_back(self, action):
        """Tells whether the action says that the nodes are back."""
        if summary := rollout_summary.of(action):
            says = (summary["direction"], summary["phase"]) == ("BACK", "COMPLETE")
            return says and action.ended
        return action.status == "SUCCEEDED"

    def _check_return(self, action, change):
        seen = self.seen
        if change is not self._change or not (change.before and seen.cluster):
            return
        promise = "a rollback returns to the release from before"
        release = self.s.release_of(seen.cluster)
        self.require(release == change.before, promise, describe(action), release, change)
        for node in seen.members:
            server = self.cloud.server_of(node.id)
            if server and not (node.leaving or node.released or node.id in change.found):
                self.require(server.release not in change.releases, promise, node, change)
