"""A node that was allowed to take a job is not taken, and one that leaves goes without more ado."""

from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises


class Speaking(Promises):
    def __init__(self, seen):
        super().__init__(seen)
        self._left = {}  # by node: the actions that there were when it left
        self._servers = {}  # by stateful node, which itself stays or may return: the one it had

    def note_leave(self, node, size_before, *, shrink):
        seen, cluster = self.seen, self.s.cluster
        size = cluster.desired_capacity
        least = max(cluster.min_size, size_before - 1) if shrink else size_before
        promise = "a node that leaves takes no place but its own, and min_size holds"
        self.require(min(least, size_before) <= size <= size_before, promise, size_before, size)
        if not node.leaving:  # else it has only ended the waits of somebody's removal
            self._left.setdefault(node.id, set(seen.actions))
            if node.stateful:
                self._servers[node.id] = self.cloud.server_of(node.id).id

    def check(self):
        seen = self.seen
        for call, action in seen.harms:
            if job := seen.jobs.pop(call.server.node, None):
                self._check_job(call, action, *job)
        for node_id, server_id in [*self._servers.items()]:
            # Its owner may also cancel its recreation, or put it back after that has failed.
            own = (a for a in seen.of_kind("NODE_RECREATE") if a.id not in self._left[node_id])
            failed = any(a.target == node_id and a.status == "FAILED" for a in own)
            if seen.cancelled or failed or self.cloud.servers[server_id].state.power == "gone":
                del self._servers[node_id], self._left[node_id]
        for node_id, earlier in self._left.items():
            for action in (a for a in seen.begun if a.target == node_id and a.id not in earlier):
                failure = action.action == "NODE_RECOVER" and seen.is_unasked(action)
                self.require(not failure, "to leave is no failure", describe(action))
            hooks = [each for each in seen.waits_of(node_id) if each.token not in earlier]
            self.require(not hooks, "a node that leaves gets no hook", hooks)

    def _check_job(self, call, action, server, since):
        """Checks harm to a busy node. Its owner may still name it, or work on all nodes."""
        seen = self.seen
        runs = call.server.id == server.id and call.server.always(lambda s: s.runs, since)
        if not runs or seen.is_forced(server.node, call.at):
            return
        chosen = action.memo.get("elected") or seen.root(action).action == "CLUSTER_ROLLOUT"
        # Its owner's deletion has failed, and is only being finished.
        tried = any(
            each.id != action.id and each.target == server.node and each.memo.get("committed")
            for each in seen.actions.values()
        )
        taken = (chosen or seen.is_unasked(action)) and not tried
        self.require(not taken, "no busy node is taken", call.verb, describe(action))

    def check_rest(self):
        staying = [n for n in self.seen.members if n.id in self._left and not n.released]
        self.require(not staying, "a node that has left does not stay", staying)
