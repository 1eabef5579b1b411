"""The manual's other promises: those about elections, locks and coming to rest."""

import re

from senlin_lite.model import availability
from senlin_lite.model.errors import ActionCooldown
from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises

HEALTH_SECONDS = 12  # a few of the health policy's intervals


class Manual(Promises):
    def __init__(self, seen):
        super().__init__(seen)
        self._released, self._alarms, self._locked_at = set(), set(), 0

    def check(self):
        seen = self.seen
        if any(action.lock for action in seen.open):
            self._locked_at = self.s.now
        for action in seen.begun:
            self._check_beginning(action)
        for action in seen.ended:
            self._check_rename(action)
            # The bugs that a history plants are all of one type.
            bug = re.search(r"Unexpected (?!RuntimeError)", action.status_reason)
            self.require(not bug, "the service has no bug", describe(action))
        for node in seen.members:
            self._check_status(node, seen.earlier.get(node.id))
        self._released &= {node.id for node in seen.members}
        self._check_waits()

    def _check_beginning(self, action):
        seen = self.seen
        if action.memo.get("elected") and (node := seen.earlier.get(action.target)):
            spared = node.protected and node.id not in self._released
            self.require(not spared, "a protected node is never elected", node)
        is_own = seen.is_unasked(action) and "departures" not in action.outputs
        if is_own and not action.parent_id and not seen.lease_end:
            since = max((each.created_at for each in seen.of_kind("CLUSTER_SUSPEND")), default=0)
            early = since + INSTANT < action.created_at < seen.suspended_until
            self.require(not early, "a suspended cluster does nothing unasked", describe(action))

    def _check_rename(self, action):
        seen = self.seen
        name, refused = seen.renames.pop(action.id, None), "objects" in action.status_reason
        if name and refused and seen.cluster and ("after", "bug") not in seen.troubles:
            self.require(seen.cluster.name != name, "a refused action changes nothing")

    def _check_status(self, node, earlier):
        if earlier and earlier.serial != node.serial:  # a growth has taken it back
            self._released.discard(node.id)
        serves = node.status == "ACTIVE" and node.lifecycle_state in ("IN_SERVICE", "QUEUED")
        self.require(not (serves and node.id in self._released), "a released node never serves")
        holder = self.seen.actions.get(node.action_id)
        if node.released or (holder and holder.memo.get("committed")):
            self._released.add(node.id)
        server = self.cloud.servers.get(node.physical_id)
        if server and earlier and earlier.status == "ERROR" and availability.serves(node):
            since = min([self.s.now, *(a.created_at for a in self.seen.ended + self.seen.open)])
            fresh = any(state.power == "on" for state in server.states(since))
            self.require(fresh, "only evidence makes a node ACTIVE", node)

    def _check_waits(self):
        seen = self.seen
        waiting = [w for w in seen.applications.waiting if not seen.actions[w.token].verdict]
        waiters = [each.node for each in waiting]
        self.require(len(waiters) == len({*waiters}), "a node waits on one hook at a time", waiting)
        limit = seen.policies[0][1].get("max_draining") if len(seen.policies) == 1 else None
        draining = [each for each in waiting if each.transition != "launch"]
        draining = [each for each in draining if not seen.has_failed_launch(each.node)]
        # A node that has never served, or whose deletion has failed, takes no place.
        unmade = {node.id for node in seen.members if not (node.created_at or node.stateful)}
        draining = [each for each in draining if each.node not in unmade]
        draining = [w for w in draining if not seen.actions[w.token].memo.get("out_for_good")]
        within = not limit or seen.lease_end or seen.deleting or len(draining) <= limit
        self.require(within, "no more than max_draining nodes drain", draining)
        health = self.plot["health"]
        for wait in waiting if health and health["detection"] else ():
            server = self.cloud.servers.get(wait.hook["resource_id"])
            since = self.s.now - HEALTH_SECONDS
            quiet = max(wait.began, self._locked_at, seen.suspended_until) < since
            if not server or not quiet or seen.was_disturbed(since) or seen.troubles:
                continue
            gone = server.always(lambda state: state.power == "gone", since)
            busy = seen.actions[wait.token].memo.get("after")
            self.require(busy or not gone, "nobody waits for a node that is gone", wait)

    # After certain requests.

    def check_lock(self, refusal):
        holders = [a for a in self.seen.open if a.id in refusal]
        on_one_node = holders and holders[0].on_node and not holders[0].parent_id
        self.require(not on_one_node, "work on one node does not lock its cluster", refusal)

    def check_cooldown(self, refusal):
        if isinstance(refusal, ActionCooldown):
            actions = self.seen.actions.values()
            scalings = {a.id: a for a in actions if "_SCALE_" in a.action}
            changes = [a.data.get("creation") or a.data.get("deletion") for a in scalings.values()]
            # A policy's bug wipes an action's data, but its children still show the change.
            worked = any(each.parent_id in scalings for each in actions)
            changed = worked or any(c and c["count"] for c in changes)
            self.require(changed, "no change, no cooldown")

    def check_alarm(self, action_id):
        under_way = {a.parent_id for a in self.seen.open} & self._alarms
        self.require(not (action_id and under_way), "an alarm that repeats takes no more nodes")
        self._alarms |= {action_id} if action_id else set()

    def check_repeat(self, refusal, profile_id):
        behind = [n for n in self.seen.members if n.settled and n.profile_id != profile_id]
        refused = "changes nothing" in str(refusal)
        self.require(not (behind and refused), "a repeated update reaches every node")

    # At rest.

    def check_rest(self):
        seen = self.seen
        self.require(not seen.open, "every action ends", *map(describe, seen.open))
        for action in seen.actions.values():
            tidy = not (action.lock or action.owner or action.wake_at or action.work_at)
            self.require(tidy, "an action that has ended holds nothing", action)
        timed_out = [each for each in seen.applications.waits.values() if each.timed_out]
        said = [each for each in self.s.warnings() if "hook timed out" in each]
        self.require(len(said) >= len(timed_out), "a hook that times out makes a warning")
        for node in seen.members:
            whole = not node.action_id and node.status in ("ACTIVE", "WARNING", "ERROR")
            at_rest = node.lifecycle_state in ("IN_SERVICE", "RELEASED")
            self.require(whole and at_rest, "no node is left half done", node)
            if not node.released and availability.serves(node):
                self._check_stays(node)
        lost = [s for s in self.cloud.existing if s.node not in {*seen.nodes, *seen.abandoned}]
        self.require(not lost, "no server outlives its node", lost)

    def _check_stays(self, node):
        seen = self.seen
        waits = [w for w in seen.waits_of(node.id) if w.transition != "launch" and w.told]
        if waits and waits[-1].hook["extended"] and not seen.had_dead_target:
            last = seen.actions[waits[-1].token]
            # It may have got its new program before its trial failed or was cancelled.
            server = self.cloud.server_of(node.id)
            own = (c for c in self.cloud.calls if (c.action_id, c.verb) == (last.id, "update"))
            updated = server and any(c.server.release != server.release for c in own)
            is_done = last.status == "SUCCEEDED" or updated
            untouched = not is_done or waits[-1].transition == "maintenance"
            told = [each for each in self.cloud.told(node.id) if each != "launch"][-1]
            over = told in ("termination_cancelled", "maintenance_ended")
            excused = node.id in seen.forced or last.memo.get("committed") or not untouched
            excused = excused or waits[-1].hook["resource_id"] != node.physical_id  # it has gone
            self.require(over or excused, "a node that stays is told so", node, told)
        # A forced deletion detaches the policies, also if it then fails.
        is_told = not any(method == "node_joined" for method, _ in seen.troubles)
        if is_told and (self.s.attached("registry") or not seen.of_kind("CLUSTER_DELETE")):
            role = self.cloud.registry.get(node.id, "serving")
            self.require(role == "serving", "a node that stays gets work again", node, role)
