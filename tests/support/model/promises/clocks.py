"""Our outage is charged to nobody, messages arrive, and no wait lasts longer than it should."""

from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.asking import AILING_SECONDS
from tests.support.model.promises.base import Promises

RETRY_SECONDS = 31  # the longest pause between two tries of a message
LEASE_SECONDS = 12  # for slow deletions after a lease has ended
RECONNECT_SECONDS = 20


class Clocks(Promises):
    def __init__(self, seen):
        super().__init__(seen)
        self._down_at, self._polled_since = {}, {}

    def check(self):
        self._down_at |= dict.fromkeys(self.cloud.dead_targets, self.s.now)
        for wait in self.seen.applications.waiting:
            if not self.seen.actions[wait.token].verdict:
                self._check_delivery(wait)
                self._check_wait(wait)
        for action in self.seen.ended:
            self._check_action(action)
        self._check_lease()

    def _check_delivery(self, wait):
        """Checks an untold hook against the target that its policy has now."""
        seen = self.seen
        since, policy = seen.policies[-1]
        if wait.transition == "launch":
            since, policy = 0, self.plot["launch"]
        target = policy["hooks"].get("params", {}).get("to")
        if wait.first_told is not None or not target:
            return
        if any(each.status != "SUCCEEDED" for each in seen.of_kind("CLUSTER_REPLACE_POLICY")):
            return
        since = max(since, wait.began)
        if target in self._down_at:
            since = max(since, self._down_at[target] + RETRY_SECONDS)
        late = self.s.now > since + 1 and not seen.was_disturbed(since)
        self.require(not late, "a message reaches its policy's present target", wait)
        if target in self.cloud.dead_targets and self.s.now > wait.began + 11:
            self.require("HOOK_UNDELIVERED" in seen.conditions(), "an untold hook shows", wait)

    def _check_wait(self, wait):
        if wait.hook["type"] == "none":  # perhaps only since its policy was replaced
            self._polled_since.setdefault(id(wait), self.s.now)
        told = self._polled_since.get(id(wait), max(wait.told, default=None))
        if told is None or self.seen.was_disturbed(wait.began):
            return
        reconnecting = any(wait.began < end + RECONNECT_SECONDS for _, end in self.s.outages)
        if reconnecting and wait.hook["type"] == "none":
            return
        action, timeout = self.seen.actions[wait.token], wait.hook["timeout"]
        ailing = action.action == "NODE_RECOVER" and self.seen.is_unasked(action)
        if ailing and not wait.beats:
            timeout = min(timeout, AILING_SECONDS)
        deadline = max([told + timeout, *(at + seconds for at, seconds in wait.beats)])
        self.require(self.s.now <= deadline + INSTANT, "a hook ends at its timeout", wait)

    def _check_action(self, action):
        seen, reason = self.seen, action.status_reason

        def has_had(seconds):
            return seen.has_passed(seconds, action.created_at, action.end_time)

        # A deletion that only waits for another has that one's reason.
        if reason.startswith("Timed out") and any(
            c.action_id == action.id for c in self.cloud.calls
        ):
            # A policy's recovery gives a deletion 20 s.
            whole = has_had(min(action.timeout, 20)) or seen.lease_end
            self.require(whole, "an outage is no part of a timeout", describe(action))
        root = seen.root(action)
        if root.action != "CLUSTER_ROLLOUT":
            return
        if action.action == "NODE_CHECK" and action.status == "SUCCEEDED":
            whole = has_had(root.inputs["min_ready"])
            self.require(whole, "an outage is no part of min_ready", describe(action))
        if action is root and "no progress" in reason:
            whole = has_had(root.inputs["progress_timeout"])
            self.require(whole, "an outage is no part of progress_timeout", describe(action))

    def _check_lease(self):
        seen, end = self.seen, self.seen.lease_end
        if not end or self.s.now < end + LEASE_SECONDS or seen.troubles:
            return
        # If no engine ran at its end, its nodes still get the notice that they have missed.
        missed = any(start < end + INSTANT and back >= end for start, back in self.s.outages)
        since = self.s.now - LEASE_SECONDS - (self.plot["lease_seconds"] if missed else 0)
        if not any(at > since for at in seen.restarts):
            seated = [node for node in seen.members if "reservation" in node.placement]
            servers = [self.cloud.server_of(node.id) for node in seated]
            left = [s for s in servers if s and not any(e.hangs or e.locked for e in s.states(0))]
            self.require(not left, "a lease ends on time", left)
