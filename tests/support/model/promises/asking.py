"""No living node is destroyed without its whole time to answer."""

from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises

AILING_SECONDS = 120
AGENT_SECONDS = 5  # that an agent needs to reconnect after an outage
POLL_SECONDS = 15  # for which a failed poll may still count


class Asking(Promises):
    def __init__(self, seen):
        super().__init__(seen)
        self._judged = set()

    def check(self):
        for call, action in self.seen.harms:
            if self._is_owed_a_hook(call, action):
                self._check_consent(call, action)
        for key, wait in self.seen.applications.waits.items():
            if wait.ended is not None and key not in self._judged:
                self._judged.add(key)
                self._check_end(wait)
        for node in self.seen.members:
            self._check_launch(node)

    def _is_owed_a_hook(self, call, action):
        seen, server = self.seen, call.server
        root, started = seen.root(action), seen.started_at.get(server.id)
        if started is None or seen.is_forced(server.node, call.at):
            return False
        since = max(action.created_at, started)
        if action.action != "NODE_CREATE" and started > action.created_at + INSTANT:
            return False  # it was still being made when it was chosen
        # One that is off is asked before it is erased, unless it has halted while it waited.
        if_off = call.erases and "found dead" not in action.memo.get("remark", "")
        if not server.always(lambda state: state.lives if if_off else state.runs, since):
            return False
        if action.action != "NODE_CREATE" and self._was_launching(server.node, action):
            return False
        versions = {each["version"] for each in seen.policies_since(root.created_at)}
        # A node whose place another takes lives on, so older policies leave it untold.
        return versions == {"1.3"} or (call.erases and root.action != "CLUSTER_REPLACE_NODES")

    def _was_launching(self, node_id, action):
        """Tells whether a removal has taken the node while it waited on its launch hook."""
        launches = (each for each in self.seen.waits_of(node_id) if each.transition == "launch")
        cut_short = (each for each in launches if not (each.answer or each.timed_out))
        return any(
            each.ended is None or each.ended >= action.created_at - INSTANT for each in cut_short
        )

    def _check_consent(self, call, action):
        seen, server = self.seen, call.server
        waits = [
            each
            for each in seen.waits_of(server.node)
            if each.hook["resource_id"] == server.id
            and each.transition != "launch"
            and (each.token == action.id or seen.actions[each.token].memo.get("committed"))
        ]
        self.require(waits, "a living node is asked", call.verb, describe(action), server)
        wait = waits[-1]
        self.require(wait.ended is not None, "a node has its whole time to answer", wait)
        earlier = (a for a in seen.actions.values() if a.target == server.node and a.ended)
        # No answer keeps a node whose launch was cancelled, or whose deletion has been tried.
        is_out = any(
            (a.action, a.status) == ("NODE_CREATE", "CANCELLED")
            or (a.id != action.id and a.action == "NODE_DELETE" and a.memo.get("committed"))
            for a in earlier
        )
        if is_out or seen.has_failed_launch(server.node):
            return
        # A node that switches itself off has nothing left to answer with.
        runs = server.always(lambda state: state.runs, wait.began)
        if wait.answer:
            self.require(wait.answer == "CONTINUE", "a node that refuses stays", wait)
        elif runs or not wait.found_dead:
            goes = wait.hook["default_result"] == "CONTINUE" or not wait.hook["timeout"]
            self.require(goes, "only CONTINUE lets a node go", wait)
            self._check_time(wait, min(call.at, wait.ended))
        if wait.answer and runs and len(seen.policies) == 1 and not seen.lease_end:
            grace = self.plot["deletion"].get("grace_period", 0)
            whole = seen.has_passed(grace, wait.answered_at, call.at)
            self.require(whole, "a node has its grace period", wait, call.at)

    def _check_end(self, wait):
        server = self.cloud.servers.get(wait.hook["resource_id"])
        if not server or self.seen.is_forced(wait.node, wait.ended):
            return
        if wait.timed_out:
            self._check_time(wait, wait.ended)
        elif wait.found_dead:
            runs = server.always(lambda state: state.runs, wait.began - POLL_SECONDS)
            self.require(not runs, "a wait is not cut short", wait)

    def _check_time(self, wait, at):
        """Checks that a hook which nobody has answered had run out by then."""
        hook, told = wait.hook, wait.first_told

        def has_had(seconds, since):
            return self.s.uptime(since, at) >= seconds - INSTANT

        if has_had(hook["max_timeout"], wait.began) or not hook["timeout"]:
            return
        timeout = hook["timeout"]
        if self._ails(wait) and not wait.beats:
            timeout = min(timeout, AILING_SECONDS)
        if wait.refused and not hook["extended"]:
            told = wait.began
        self.require(told is not None and told <= at, "a node that was not told stays", wait)
        self.require(has_had(timeout, told), "a node has its whole time to answer", wait, at)
        beating = all(has_had(seconds, since) for since, seconds in wait.beats)
        self.require(beating and not wait.job_ends, "a node that sends heartbeats stays", wait, at)
        for start, end in self.s.outages:
            if told < start < at:
                self.require(at >= end + AGENT_SECONDS, "agents get time to reconnect", wait, at)
                again = wait.told[-1:] >= [end - INSTANT] or hook["type"] == "none" or wait.refused
                heard = any(when >= end for when, _ in wait.beats)
                whole = hook["timeout"] >= end - start
                self.require(again or heard or whole, "a hook is announced again", wait, start, end)

    def _ails(self, wait):
        server = self.cloud.servers[wait.hook["resource_id"]]
        since = self.seen.actions[wait.token].created_at - POLL_SECONDS
        is_new = server.started_at < server.booted_at >= since
        unwell = not all(state.is_well for state in server.states(since))
        refused = self.seen.has_failed_launch(wait.node)
        return wait.transition != "launch" and bool(unwell or is_new or refused)

    def _check_launch(self, node):
        before = self.seen.earlier.get(node.id)
        if not (node.created_at and before and not before.created_at):
            return
        for wait in self.seen.waits_of(node.id):
            if wait.transition == "launch" and wait.hook["resource_id"] == node.physical_id:
                lenient = self.plot["launch"]["hooks"].get("default_result") == "CONTINUE"
                passed = wait.answer == "CONTINUE" or (lenient and wait.timed_out)
                self.require(passed, "a launch that nobody confirms has failed", wait)
