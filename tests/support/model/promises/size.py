"""Who may change ``desired_capacity``, and which nodes count towards it."""

from senlin_lite.model import availability
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises

SIZING = {
    *("CLUSTER_SCALE_IN", "CLUSTER_SCALE_OUT", "CLUSTER_RESIZE", "CLUSTER_UPDATE"),
    *("CLUSTER_ADD_NODES", "CLUSTER_DEL_NODES", "CLUSTER_REPLACE_NODES", "CLUSTER_DELETE"),
    *("NODE_CREATE", "NODE_DELETE"),
}


class Size(Promises):
    def check(self):
        seen = self.seen
        if not (seen.was and seen.cluster):
            return
        sizes = seen.was.desired_capacity, seen.cluster.desired_capacity
        if sizes[0] != sizes[1] and not (seen.lease_end or seen.own_shrink):
            roots = {seen.root(each).action for each in (*seen.open, *seen.ended)}
            self.require(roots & SIZING, "only a request or a scaling changes the size", sizes)
        for action in seen.ended:
            if action.action == "NODE_CHECK" and action.status == "SUCCEEDED":
                self._check_counts(action)
            for node_id in action.outputs.get("nodes_reclaimed", ()):
                self._check_reclaimed(action, node_id)

    def _check_reclaimed(self, growth, node_id):
        def is_dead(state):
            return state.power in ("error", "gone") and not state.hangs

        dead = all(
            each.always(is_dead, growth.created_at) for each in self.cloud.servers_of(node_id)
        )
        knowable = ("check", "outage") not in self.seen.troubles
        counted = growth.status == "SUCCEEDED" and node_id in self.seen.nodes
        promise = "a node is checked before it counts again"
        self.require(not (dead and knowable and counted), promise, describe(growth), node_id)

    def _check_counts(self, check):
        """Checks a node whose server has not run since before somebody had it checked."""
        node = self.seen.nodes.get(check.target)
        server = node and node.cluster_id and self.cloud.servers.get(node.physical_id)
        if not server or node.action_id or self.seen.root(check).action == "CLUSTER_ROLLOUT":
            return
        if not (check.parent_id or check.id in self.seen.asked):  # it only sends a ready node work
            return
        if server.always(lambda state: state.power != "on", check.created_at):
            self.require(not availability.serves(node), "only a node that runs counts", node)
        shelved = server.always(lambda s: s.power == "shelved" and not s.hangs, check.created_at)
        if shelved and not node.released and not self.cloud.troubles and not self.seen.deleting:
            said = self.seen.conditions()
            self.require("shelved" in said, "a condition names what is set aside", node, said)

    def check_rest(self):
        seen, cluster = self.seen, self.seen.cluster
        if not cluster:
            return
        staying = [node for node in seen.members if node.lifecycle_state == "IN_SERVICE"]
        desired, active = cluster.desired_capacity, sum(map(availability.serves, staying))
        expected = "ACTIVE" if desired <= active <= cluster.max_size else "WARNING"
        expected = "ERROR" if active < cluster.min_size else expected
        self.require(cluster.status == expected, "a cluster's status follows its nodes", cluster)
        self.require(not seen.lacks_nodes(), "the capacity policy fills every place", cluster)
        if self._has_been_steered():  # then a surplus may be left, or a place be empty
            return
        size = max(cluster.min_size, min(len(staying), cluster.max_size))
        self.require(desired >= size, "desired_capacity covers every member", desired, size)
        reduces = all(each.get("reduce_desired_capacity", True) for _, each in seen.policies)
        if reduces and not (seen.deleting or self._lost_a_place()):
            self.require(desired == size, "desired_capacity counts the members", desired, size)

    def _has_been_steered(self):
        rollouts = self.seen.of_kind("CLUSTER_ROLLOUT")
        unfinished = any(a.status != "SUCCEEDED" or a.outputs["nodes_skipped"] for a in rollouts)
        return (
            unfinished or self.plot["capacity"] is not None or self.seen.of_kind("CLUSTER_REPAIR")
        )

    def _lost_a_place(self):
        """Tells whether a node has gone in a way that leaves its place wanted."""
        launches = self.seen.of_kind("NODE_CREATE")
        lost = any(each.status != "SUCCEEDED" for each in launches)
        return lost or self.seen.of_kind("CLUSTER_REPLACE_NODES")
