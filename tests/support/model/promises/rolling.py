"""A rollout keeps its pace in nodes that really work, and goes on only while its checks agree."""

from senlin_lite.model import availability, rollout_summary
from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises

REMOVALS = ("NODE_DELETE", "NODE_LEAVE", "NODE_RECREATE")


class Rolling(Promises):
    def check(self):
        seen = self.seen
        for action in seen.ended:
            if (action.action, action.status) == ("CLUSTER_ROLLOUT", "SUCCEEDED"):
                self._check_end(action)
        if not (seen.was and (rollout := seen.rollout)) or rollout.verdict:
            return
        own = [each for each in seen.begun if each.parent_id == rollout.id]
        drains = [each for each in own if each.action in REMOVALS and self._was_ready(each.target)]
        # It may only retry a removal that another action has begun and failed since the last look.
        taken = {each.target for each in seen.begun if each.action in REMOVALS and each not in own}
        drains = [each for each in drains if each.target not in taken]
        is_forward = not rollout_summary.of(rollout)["turned_back_because"]
        for drain in (each for each in drains if is_forward and self._is_old(rollout, each.target)):
            self._check_readings(rollout, drain.created_at)
        # The bounds can be checked if the rollout's moves are all that has happened to the size.
        others = (each for each in seen.begun if each not in own and each.action != "NODE_CHECK")
        if seen.cluster.desired_capacity == seen.was.desired_capacity and not any(others):
            if any(each.action == "NODE_CREATE" and not each.ended for each in own):
                self._check_surge(rollout)
            if drains:
                self._check_pace(rollout, drains[-1])

    def _was_ready(self, node_id):
        """Tells whether the node was ready at the last look, and nothing has happened to it."""
        node, server = self.seen.earlier.get(node_id), self.cloud.server_of(node_id)
        if not (node and server and availability.is_ready(node)) or node.action_id:
            return False
        failed = node_id in self.seen.rollout.memo["rollout"]["failed"]
        return not failed and server.always(lambda state: state.is_well, server.started_at)

    def _is_old(self, rollout, node_id):
        return node_id in self.seen.before_rollout.get(rollout.id, ())

    def _new_servers(self, rollout):
        """Gives the servers of the rollout's release that it did not find there, by their nodes."""
        seen = self.seen
        wanted = rollout_summary.of(rollout)["to_profile_id"]
        nodes = (n for n in seen.members if n.profile_id == wanted and n.physical_id)
        new = (n for n in nodes if not self._is_old(rollout, n.id))
        return {node.id: self.cloud.servers[node.physical_id] for node in new}

    def _works(self, server, moment):
        """Tells whether the server runs, and would pass the cluster's signals."""
        states, health = server.states(moment, moment), self.plot["health"]
        if self.seen.signals:
            return any(each.is_well for each in states)
        sees_hosts = health and "host" in health["modes"]  # else Nova shows it as ACTIVE
        return any(each.runs if sees_hosts else each.power == "on" for each in states)

    def _check_surge(self, rollout):
        admitted = sum(node.status != "INIT" for node in self.seen.members)
        most = self.seen.cluster.desired_capacity + rollout.inputs["max_surge"]
        self.require(admitted <= most, "a rollout keeps to its surge", admitted, most)

    def _check_pace(self, rollout, drain):
        """Counts an old node as the service does, since only the new ones are looked at again."""
        seen, new, at = self.seen, self._new_servers(rollout), drain.created_at
        made = {each.target for each in seen.children(rollout) if each.action == "NODE_CREATE"}
        goes_back = rollout_summary.of(rollout)["turned_back_because"]

        def counts(node):
            if availability.set_aside(node) or node.id in rollout.memo.get("spared", ()):
                return True  # it keeps its place, so no other could fill that
            if not (server := new.get(node.id)):
                return node.id in seen.ready_since or self._was_ready(node.id)
            proven = seen.has_passed(rollout.inputs["min_ready"], server.past[0][0], at)
            proven |= bool(goes_back) and node.id not in made  # a growth has made it, as an old one
            return proven and node.id in seen.ready_since and self._works(server, at)

        if drain.target in new:
            return
        desired, allowed = seen.cluster.desired_capacity, rollout.inputs["max_unavailable"]
        allowed = desired // 2 if allowed == "50%" else allowed
        least = desired - (allowed or not rollout.inputs["max_surge"])
        left = [node.name for node in seen.members if not node.leaving and counts(node)]
        self.require(len(left) >= least, "a rollout leaves enough nodes that work", left, least)

    def _check_readings(self, rollout, moment):
        if "checks" not in rollout.inputs:
            return
        seen, promise = self.seen, "a rollout goes on only after a good reading of its new nodes"
        readings = [r for r in seen.network.readings if rollout.created_at - INSTANT <= r.at]
        ready = {
            key
            for key in self._new_servers(rollout)
            if seen.ready_since.get(key, moment) < moment - INSTANT
        }
        covered = {key for each in readings if each.is_good for key in each.nodes}
        self.require(ready <= covered, promise, ready, readings)
        # If old nodes fill the surge, only a drain makes room for the first new one.
        present = sum(bool(node.cluster_id) for node in seen.earlier.values())
        has_room = present < seen.was.desired_capacity + rollout.inputs["max_surge"]
        if ready or (rollout.inputs["max_surge"] and has_room and not rollout.ended):
            self.require(readings and readings[-1].is_good, promise, readings)

    def _check_end(self, rollout):
        seen, end = self.seen, rollout.end_time
        self._check_readings(rollout, end)
        for key, server in self._new_servers(rollout).items():
            node = seen.nodes[key]
            if node.action_id or node.released or availability.set_aside(node) or seen.begun:
                continue
            works = key in seen.ready_since and self._works(server, end)
            promise = "a rollout succeeds only if its new nodes work"
            self.require(works, promise, describe(rollout), node, server)
