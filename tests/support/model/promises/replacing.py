"""A running server makes way for another only if that is there, or can be made."""

from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises


class Replacing(Promises):
    def check(self):
        seen = self.seen
        for call, action in seen.harms_to_running:
            if call.verb != "delete":
                continue
            if action.action == "NODE_RECOVER":
                self._check_resolved(call.server, action)
                self._check_last_replacement(action)
            elif action.action != "NODE_RECREATE" and seen.root(action).action == "CLUSTER_REPAIR":
                self._check_comes_first(call.server, action)

    def _check_resolved(self, server, recovery):
        release = self.s.release_of(self.seen.earlier[server.node])
        refused_since = self.cloud.refused_since.get(release, float("inf"))
        doomed = refused_since < self.seen.waited_until(recovery) - INSTANT
        promise = "a server that cannot be made again is kept"
        self.require(not doomed, promise, describe(recovery), server)

    def _check_last_replacement(self, recovery):
        """Checks one of a policy's recoveries, or of those that one request has asked for."""
        seen, cleared_at = self.seen, self.seen.waited_until(recovery) - INSTANT
        if not (recovery.parent_id or seen.is_unasked(recovery)):
            return
        earlier = [each for each in self.cloud.creations if each[0] < cleared_at]
        at, action_id, _ = earlier[-1] if earlier else (0, None, True)
        last = seen.actions.get(action_id)
        if not last or any(worked for when, _, worked in self.cloud.creations if when >= at):
            return
        alike = (last.action, last.parent_id) == (recovery.action, recovery.parent_id)
        if alike and seen.is_unasked(last) == seen.is_unasked(recovery):
            promise = "after a failed replacement no living node goes"
            self.require(last.target not in seen.nodes, promise, describe(recovery), describe(last))

    def _check_comes_first(self, server, removal):
        seen, began = self.seen, removal.created_at
        if seen.had_quota or seen.has_failed_launch(server.node):
            return
        creations = (each for each in seen.of_kind("NODE_CREATE") if each.target == server.node)
        # Once a deletion has failed, the node is out of service for good, also if it had no hook.
        earlier = (a for a in seen.of_kind("NODE_DELETE") if a.target == server.node)
        released = any(a.id != removal.id and a.memo.get("committed") for a in earlier)
        released = released or seen.was_released(server.node, removal)
        if released or any(c.status == "FAILED" for c in creations):
            return
        # A server that has died unnoticed still counts.
        made = {s.node for s in self.cloud.servers.values() if s.past[0][0] <= began + INSTANT}
        deletions = (a for a in seen.of_kind("NODE_DELETE") if a.target not in seen.nodes)
        # An earlier removal of the same node may have let it stay.
        last = {a.target: a for a in sorted(deletions, key=lambda a: a.created_at)}.values()
        deleted = {a.target for a in last if a.ended and a.end_time < began - INSTANT}
        others, wanted = made - deleted - {server.node}, min(seen.sizes_since(began))
        # A health policy alone fills no place that was empty before.
        enough = len(others) >= wanted or self.plot["capacity"] is None
        made_one = any(a.action == "NODE_CREATE" for a in seen.children(seen.root(removal)))
        enough = enough and (made_one or len(others) >= wanted)
        self.require(enough, "the replacement comes first", describe(removal), others, wanted)
