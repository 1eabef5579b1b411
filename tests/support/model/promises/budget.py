"""Work in place takes a quarter of the cluster at a time, or what ``max_draining`` says."""

from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises

IN_PLACE = ("NODE_UPDATE", "NODE_OPERATION", "NODE_RECOVER")


class Budget(Promises):
    def __init__(self, seen):
        super().__init__(seen)
        self._restarts = set()  # the actions that have begun to restart a running server

    def check(self):
        for call, action in self.seen.harms_to_running:
            node = self.seen.nodes.get(action.target)
            # One that is out of service for good takes nothing away.
            if action.action in IN_PLACE and not (node and node.released):
                self._check_restart(call, action)
                self._restarts.add(action.id)

    def _check_restart(self, call, action):
        seen = self.seen
        others = [seen.actions[key] for key in self._restarts if key != action.id]
        others = [each for each in others if not self._was_elected(each.target)]
        busy = [each for each in others if not each.ended or each.end_time > call.at + INSTANT]
        # A node that nobody waits for is back in service during its trial.
        serving = {node.id for node in seen.members if node.lifecycle_state == "IN_SERVICE"}
        busy = [a for a in busy if not (a.memo.get("trial_since") and a.target in serving)]
        limit = self._limit(min(seen.root(each).created_at for each in [action, *busy]))
        self.require(len(busy) < limit, "restarts keep to the budget", *map(describe, busy))
        if seen.signals and action.parent_id:
            done = (a for a in others if a.parent_id == action.parent_id and a not in busy)
            booting = [each for each in done if self._still_boots(each, call.at)]
            promise = "a node holds its place until it is ready"
            self.require(len(booting) < limit, promise, *map(describe, booting))

    def _limit(self, since):
        seen = self.seen
        quarter = max(1, max(len(seen.members), *seen.sizes_since(since)) // 4)
        return max(each.get("max_draining") or quarter for each in seen.policies_since(since))

    def _still_boots(self, action, moment):
        server = self.cloud.server_of(action.target)
        if action.status != "SUCCEEDED" or not server or server.started_at > action.end_time:
            return False
        is_well = server.always(lambda state: state.is_well, action.created_at)
        return is_well and server.started_at <= moment < server.booted_at

    def _was_elected(self, node_id):
        own = (each for each in self.seen.actions.values() if each.target == node_id)
        return any(each.action in ("NODE_DELETE", "NODE_LEAVE") for each in own)
