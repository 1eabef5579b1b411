"""An action succeeds only if what was asked for is true, and names the volumes that it leaves."""

from tests.support.model.cloud import INSTANT, is_new_program
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises

TRIAL_SECONDS = 10


class Outcomes(Promises):
    def check(self):
        for action in self.seen.ended:
            if action.action == "CLUSTER_ROLLOUT":
                self._check_skipped(action)
            if action.status != "SUCCEEDED" or action.memo.get("abandonment"):
                continue
            self._check_volumes(action)
            promise = "an action that succeeds has done its work"
            self.require(self._is_done(action), promise, describe(action))
            if action.action == "CLUSTER_UPDATE":
                self._check_new_program(action)
            if action.action == "CLUSTER_ROLLOUT":
                self._check_rollout(action)
            elif action.action != "CLUSTER_REPAIR":
                self._check_children(action)

    def _calls(self, action):
        return [each for each in self.cloud.calls if each.action_id == action.id]

    def _check_volumes(self, action):
        deleted = (each.server for each in self._calls(action) if each.verb == "delete")
        left = {each.volume for each in deleted if each.volume}
        if (self.plot.get("stateful") and action.cluster_id) or left <= self.cloud.discarded:
            return  # ``State`` follows those
        named = set(action.outputs.get("volumes_kept", ()))
        self.require(left <= named, "a volume that is left is named", describe(action))

    def _is_done(self, action):
        seen, server = self.seen, self.cloud.server_of(action.target)
        node = seen.nodes.get(action.target)
        match action.action:
            case "NODE_DELETE":
                return not server or server.past[0][0] >= action.end_time - INSTANT  # taken back
            case "NODE_CREATE" | "NODE_RECOVER" | "NODE_RECREATE":
                own = self.cloud.servers_of(action.target)
                return any(s.power == "on" for each in own for s in each.states(action.created_at))
            case "NODE_OPERATION":
                return any(each.verb == action.inputs["operation"] for each in self._calls(action))
            case "NODE_UPDATE" if node and server and "new_profile_id" in action.inputs:
                # A server whose id was never stored cannot serve before it is made again.
                unmade = not node.physical_id and node.status == "ERROR"
                return node.action_id or unmade or self.s.release_of(node) == server.release
            case "CLUSTER_SCALE_IN" | "CLUSTER_RESIZE" | "CLUSTER_DEL_NODES":
                asked = action.data.get("deletion", {}).get("count", 0)
                kept = {*action.outputs.get("nodes_kept", ())}
                stay = any(each.id in kept and not each.leaving for each in seen.members)
                return not stay or seen.begun or len(action.outputs["nodes_removed"]) >= asked
            case "CLUSTER_DELETE":
                members = {each.id for each in seen.earlier.values() if each.cluster_id}
                gone = members.difference(seen.nodes, seen.abandoned)
                return not any(map(self.cloud.server_of, gone))
        return True

    def _check_new_program(self, update):
        """Checks that one server at least has run a new program for long enough."""
        done = {each.id for each in self.seen.children(update) if each.status == "SUCCEEDED"}
        last = {c.action_id: c for c in self.cloud.calls if c.verb == "update"}
        started = [(c.at, self.cloud.servers[c.server.id]) for k, c in last.items() if k in done]
        staying = {node.id for node in self.seen.members if not node.leaving}
        tried = [
            (at, server)
            for at, server in started
            if is_new_program(server.release)
            and server.node in staying
            and server.always(lambda state: state.runs, at, at + INSTANT)
        ]
        # Somebody may have mended it meanwhile, so the time can begin with any change.
        has_lasted = any(
            since + TRIAL_SECONDS <= update.end_time + INSTANT
            and all(s.power != "error" for s in server.states(since + 1, since + TRIAL_SECONDS - 1))
            for at, server in started
            for since, _ in server.past
            if since >= at - INSTANT
        )
        promise = "an update to a program that crashes is no success"
        self.require(has_lasted or not tried, promise, describe(update))

    def _check_children(self, parent):
        seen = self.seen
        for child in seen.children(parent):
            if child.status == "SUCCEEDED" or seen.is_forced(child.target, self.s.now):
                continue
            waits = (each for each in seen.waits_of(child.target) if each.token == child.id)
            kept = any(each.timed_out and each.hook["result"] == "ABANDON" for each in waits)
            promise = "a hook that nobody answers is no success"
            self.require(not kept or seen.deleting, promise, describe(parent), describe(child))

    def _check_rollout(self, rollout):
        seen = self.seen
        for node in seen.members:
            server = self.cloud.server_of(node.id)
            if not server or node.leaving or node.released or node.init_at >= rollout.end_time:
                continue
            if node.id in rollout.outputs["nodes_skipped"] or not (node.action_id or seen.begun):
                is_new = server.release == self.s.release_of(seen.cluster)
                self.require(is_new, "a rollout that succeeds is complete", node)

    def _check_skipped(self, rollout):
        if "Left as they were" not in rollout.status_reason:
            return
        for node in self.seen.members:
            if node.id in rollout.outputs["nodes_skipped"] and self.cloud.server_of(node.id):
                self.require(self._may_stay(node), "a rollout skips only who may stay", node)

    def _may_stay(self, node):
        seen = self.seen
        cancelled = any(seen.actions[key].target == node.id for key in seen.cancelled)
        wished = any(each.answer == "ABANDON" for each in seen.waits_of(node.id))
        return node.protected or node.id in seen.ever_busy or wished or cancelled
