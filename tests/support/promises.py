"""The manual's promises, checked against what happens in a ``History``.

Where it can, it judges by what the plugins saw in their world, and not by the engine's records.
"""

from senlin_lite.db.tables.base import metadata
from senlin_lite.model import availability
from senlin_lite.model.errors import ActionCooldown
from senlin_lite.model.records import Node

TERMINATION, CANCELLED = "termination", "termination_cancelled"
MAINTENANCE, ENDED = "maintenance", "maintenance_ended"
TAKEOVER_SECONDS = 7  # after which the work of a dead engine goes on
HEALTH_SECONDS = 12  # a few of the health policy's intervals
SLACK = 0.01


def describe(action):
    return action.action, action.status, action.status_reason, action.plan


class Promises:
    def __init__(self, scene, lease_end):
        self.s, self.world, self.lease_end = scene, scene.world, lease_end
        # What the history has done.
        self.forced, self.recovered, self.troubles = set(), set(), set()
        self.answers, self.renames, self.died_at = {}, {}, {}
        self.policies, self.restarts, self.deleting = [], [], False
        self.replaced, self.suspended_until = set(), 0
        self.autoscales, self.loads = scene.attached("autoscale"), []
        # What has been seen so far.
        self.broken = False
        self._serving_since, self._deadlines, self._down = {}, {}, {}
        self._released, self._migrating, self._alarms = set(), set(), []
        self._removals_seen, self._locked_at, self._has_health = 0, 0, scene.attached("health")
        self._disruptions_seen, self._has_capacity = 0, scene.attached("capacity")
        self.members, self.actions, self.cluster = [], {}, None
        self.look()

    def require(self, holds, promise, *evidence):
        self.broken = self.broken or not holds
        assert holds, f"Broken: {promise}. {evidence}"

    def note_policy(self, deletion):
        self.policies.append(deletion)

    def extend(self, action, until):
        self._deadlines[action.id] = max(self._deadlines[action.id], until)

    def of_kind(self, kind):
        return [action for action in self.actions.values() if action.action == kind]

    @property
    def _always_announces(self):
        return all(each["version"] == "1.3" for each in self.policies)

    @property
    def lease_runs(self):
        return self.lease_end and self.s.now <= self.lease_end

    # After every step.

    def look(self):
        s, earlier, known = self.s, {node.id: node for node in self.members}, self.actions
        nodes = sorted(s.all(Node), key=lambda node: (node.index, node.init_at))
        was, self.cluster = self.cluster, s.cluster
        self.members = [node for node in nodes if node.cluster_id]
        self.orphans = [node for node in nodes if not node.cluster_id]
        self.actions = {action.id: action for action in s.actions()}
        self.open = [action for action in self.actions.values() if not action.ended]
        self.waiting = [a for a in self.open if a.status == "WAITING_LIFECYCLE_COMPLETION"]
        for target in self.world.dead_targets:
            self._down.setdefault(target, []).append(s.now)
        if any(action.lock for action in self.open):
            self._locked_at = s.now
        for action in self.actions.values():
            self._note(action, earlier, is_new=action.id not in known)
        self._check_removals(earlier, {node.id: node for node in nodes})
        for node in self.members:
            self._check_status(node, earlier.get(node.id))
        for action in self.waiting:
            self._check_wait(action)
        waiters = [action.target for action in self.waiting]
        self.require(len(waiters) == len({*waiters}), "a node waits on one hook at a time", waiters)
        self._check_budget()
        self._check_disruptions()
        new = [action for action in self.actions.values() if action.id not in known]
        if was and self.cluster:
            self._check_rollout(new, earlier, was.desired_capacity)
        unasked = [a for a in new if a.memo.get("unasked") or a.action == "CLUSTER_REPAIR"]
        early = [a for a in unasked if self.suspended_since < a.created_at < self.suspended_until]
        self.require(not early, "a suspended cluster does nothing unasked", *map(describe, early))
        for resize in (each for each in unasked if each.action == "CLUSTER_RESIZE"):
            self._check_autoscaling(resize)

    def _check_autoscaling(self, resize):
        """Checks that a shrink goes no lower than a load that was reported, and is still fresh."""
        if resize.data.get("deletion", {}).get("count"):
            earlier = [pair for pair in self.loads if pair[0] <= resize.created_at + SLACK]
            fresh = earlier and resize.created_at <= earlier[-1][0] + 60 + SLACK
            # Of reports in one instant, the look may have seen any, or the one before.
            seen = [load for at, load in earlier if at >= resize.created_at - SLACK]
            seen += [load for at, load in earlier if at < resize.created_at - SLACK][-1:]
            largest = self.cluster.max_size if self.cluster else 0
            enough = resize.inputs["number"] >= min([*seen, largest])
            self.require(fresh and enough, "only a fresh, low load shrinks", describe(resize))

    @property
    def suspended_since(self):
        return max((each.created_at for each in self.of_kind("CLUSTER_SUSPEND")), default=0)

    def _check_rollout(self, new, earlier, desired_before):
        """Checks the bounds, whenever a rollout's moves are all that has happened to the size."""
        rollout = next((a for a in self.open if a.action == "CLUSTER_ROLLOUT"), None)
        desired = self.cluster.desired_capacity
        if not rollout or desired != desired_before or any(a.parent_id != rollout.id for a in new):
            return
        admitted = [node for node in self.members if node.status != "INIT"]
        if any(action.action == "NODE_CREATE" and not action.ended for action in new):
            most = desired + rollout.inputs["max_surge"]
            self.require(len(admitted) <= most, "a rollout keeps to its surge", len(admitted), most)
        victims = [earlier.get(a.target) for a in new if a.action in ("NODE_DELETE", "NODE_LEAVE")]
        if any(node and availability.serves(node) and not node.action_id for node in victims):
            allowed = rollout.inputs["max_unavailable"]
            least = desired - (desired // 2 if allowed == "50%" else allowed)
            serving = sum(availability.serves(node) and not node.leaving for node in self.members)
            on_probation = rollout.inputs["min_ready"] and rollout.memo["rollout"]["turned_back"]
            self.require(serving >= least or on_probation, "a rollout leaves enough nodes", serving)

    def _check_disruptions(self):
        """Checks the live machines that were updated, rebooted or rebuilt."""
        disrupted = self.world.disrupted[self._disruptions_seen :]
        self._disruptions_seen = len(self.world.disrupted)
        for at, key in disrupted:
            if self._always_announces and key in self._serving_since and key not in self._released:
                self.require(self._has_consented(key, at), "a serving node is asked first", key)

    def _has_consented(self, node_id, at):
        own = (a for a in self.actions.values() if a.target == node_id)
        current = [a for a in own if a.created_at <= at + SLACK and (a.end_time or at) >= at]
        hooks = [a.hook for a in current if a.hook and a.hook["transition"] == MAINTENANCE]
        unasked = any(a.memo.get("unasked") for a in current)
        return unasked or any(hook["result"] == "CONTINUE" for hook in hooks)

    def _note(self, action, earlier, is_new):
        if action.hook and action.id not in self._deadlines:
            self._deadlines[action.id] = action.hook["started_at"] + action.hook["timeout"]
        if action.action == "NODE_MIGRATE":
            self._migrating.add(action.target)
        if is_new and action.memo.get("elected") and (node := earlier.get(action.target)):
            spared = node.protected and node.id not in self._released
            self.require(not spared, "a protected node is never elected", node)
        if action.id in self.renames and action.ended:
            name, refused = self.renames.pop(action.id), "objects" in action.status_reason
            if refused and self.cluster and ("after", "bug") not in self.troubles:
                self.require(self.cluster.name != name, "a refused action changes nothing")

    def _check_removals(self, earlier, nodes):
        """Checks the nodes whose live machine was deleted, and those that left and live on."""
        removed = self.world.removed[self._removals_seen :]
        self._removals_seen = len(self.world.removed)
        gone = [(at, key) for at, key, alive in removed if alive]
        for key in {key for _, key, alive in removed if not alive}:
            self._serving_since.pop(key, None)  # a machine that takes its place has yet to serve
        for key in earlier.keys() & nodes.keys():
            if not nodes[key].cluster_id and self.world.is_alive(nodes[key]):
                gone.append((self.s.now, key))
        for at, key in gone:
            since = self._serving_since.pop(key, None)
            unannounced = key in self.replaced and not self._always_announces
            asked_for = self.deleting or key in self.forced or unannounced
            if self._was_recovered(key) and not asked_for:
                asked_for = not self._always_announces or self._has_consented(key, at)
            if since is not None and not asked_for:
                self._check_was_told(key, since, at)
        self._released &= {node.id for node in self.members}

    def _was_recovered(self, node_id):
        recoveries = (a for a in self.actions.values() if a.action == "NODE_RECOVER")
        return any(action.target == node_id for action in recoveries)

    def _check_was_told(self, node_id, serving_since, at):
        own = [a for a in self.actions.values() if a.target == node_id and a.hook]
        drains = [a for a in own if a.hook["transition"] == TERMINATION]
        # Of two that ended in one instant, the one that kept the node came first.
        drains.sort(key=lambda a: (round(a.end_time or at + 1, 2), not a.memo.get("kept")))
        drain = drains[-1] if drains else None
        by_lease = self.lease_end and at >= self.lease_end
        if by_lease and self._lease_could_not_tell(node_id, serving_since):
            return
        promise = "a serving node is told before " + ("its lease ends" if by_lease else "it goes")
        self.require(drain and not drain.memo.get("kept"), promise, node_id)
        began, target = drain.hook["started_at"], drain.hook["params"]["to"]
        heard = any(
            body.get("lifecycle_action_token") == drain.id and when <= at
            for when, _, body in self.world.inbox
        )
        target_was_down = any(began <= when for when in self._down.get(target, ()))
        answered_at, result = self.answers.get(drain.id, (None, None))
        excused = target_was_down or answered_at or self._restarted_since(began - TAKEOVER_SECONDS)
        self.require(heard or excused, "a message reaches a live target in time", describe(drain))
        if not by_lease:
            ended = answered_at or min(self._deadlines[drain.id], self.lease_end or at)
            consents = (result or drain.hook["default_result"]) == "CONTINUE"
            self.require(consents and at >= ended - SLACK, "a node goes only after its hook")

    def _lease_could_not_tell(self, node_id, serving_since):
        """Tells whether the manual allows this node to go untold at the end of its lease."""
        last_moment = self.lease_end - 1
        restarted = self._restarted_since(self.lease_end - TAKEOVER_SECONDS - 1)
        returned = (
            a.updated_at for a in self.actions.values() if a.target == node_id and a.verdict
        )
        came_late = max([serving_since, *returned]) >= last_moment
        # A node that is to migrate gets no hook, and the lease says so if that fails.
        return restarted or came_late or (node_id in self._migrating and self._lease()["degraded"])

    def _restarted_since(self, moment):
        return any(when >= moment for when in self.restarts)

    def _lease(self):
        with self.s.catalog.database.read() as db:
            return db.execute(metadata.tables["leases"].select()).one()._mapping

    def _check_status(self, node, earlier):
        serves = node.status == "ACTIVE" and node.lifecycle_state in ("IN_SERVICE", "QUEUED")
        self.require(not (serves and node.id in self._released), "a released node never serves")
        holder = self.actions.get(node.action_id)
        if node.released or (holder and holder.memo.get("committed")):
            self._released.add(node.id)
        if serves:
            self._serving_since.setdefault(node.id, self.s.now)
        if earlier and earlier.status == "ERROR" and node.status == "ACTIVE":
            died = self.died_at.get(node.physical_id)
            fresh = self.world.is_alive(node) or died is None or died >= self.s.now - 2
            self.require(fresh, "only evidence makes a node ACTIVE", node)

    def _check_wait(self, action):
        now, hook = self.s.now, action.hook
        deadline = min(self._deadlines[action.id], self.lease_end or float("inf"))
        self.require(now <= self._deadlines[action.id], "a hook ends at its deadline")
        self.require(hook["deadline"] >= deadline - SLACK, "a heartbeat moves the deadline")
        machine = self.world.machines.get(hook["resource_id"])
        if self._has_health and machine and not machine.alive and not self._halts():
            disturbed = max(hook["started_at"], self._locked_at, *self.restarts[-1:])
            disturbed = max(disturbed, self.suspended_until)
            noticeable = max(disturbed, self.died_at[hook["resource_id"]]) + HEALTH_SECONDS
            busy = action.memo.get("after")
            self.require(busy or now <= noticeable, "nobody waits for a dead node")

    def _halts(self):
        return any(each.startswith("Nothing is recovered") for each in self.s.warnings())

    def _check_budget(self):
        budget = self.policies[0]["max_draining"] if len(self.policies) == 1 else None
        draining = [a for a in self.waiting if a.hook["transition"] != "launch"]
        within = not budget or self.lease_end or len(draining) <= budget
        self.require(within, "no more than max_draining nodes drain")

    # After certain requests.

    def check_lock(self, refusal):
        holders = [a for a in self.open if a.id in refusal]
        on_one_node = holders and holders[0].on_node and not holders[0].parent_id
        self.require(not on_one_node, "work on one node does not lock its cluster", refusal)

    def check_cooldown(self, refusal):
        if isinstance(refusal, ActionCooldown):
            scalings = {a.id: a for a in self.actions.values() if "_SCALE_" in a.action}
            changes = [a.data.get("creation") or a.data.get("deletion") for a in scalings.values()]
            # A policy's bug wipes an action's data, but its children still show the change.
            worked = any(each.parent_id in scalings for each in self.actions.values())
            changed = worked or any(c and c["count"] for c in changes)
            self.require(changed, "no change, no cooldown")

    def check_alarm(self, action_id):
        under_way = {a.parent_id for a in self.open} & set(self._alarms)
        self.require(not (action_id and under_way), "an alarm that repeats takes no more nodes")
        self._alarms += [action_id] if action_id else []

    def check_repeat(self, refusal, profile_id):
        behind = [n for n in self.members if n.settled and n.profile_id != profile_id]
        refused = "changes nothing" in str(refusal)
        self.require(not (behind and refused), "a repeated update reaches every node")

    # At rest.

    def check_rest(self):
        self.require(not self.open, "every action ends", *map(describe, self.open))
        for action in self.actions.values():
            tidy = not (action.lock or action.owner or action.wake_at or action.work_at)
            self.require(tidy, "an action that has ended holds nothing", action)
        timed_out = [a for a in self.actions.values() if "timed out" in str(a.hook)]
        said = [each for each in self.s.warnings() if "hook timed out" in each]
        self.require(len(said) >= len(timed_out), "a hook that times out makes a warning")
        staying = [node for node in self.members if node.lifecycle_state == "IN_SERVICE"]
        for node in self.members:
            whole = not node.action_id and node.status in ("ACTIVE", "WARNING", "ERROR")
            at_rest = node in staying or node.lifecycle_state == "RELEASED"
            self.require(whole and at_rest, "no node is left half done", node)
        for node in staying:
            self._check_stays(node)
        if self.cluster:
            self._check_cluster(staying)
        if self.lease_end:
            seated = [node for node in self.members if "reservation" in node.placement]
            failed = any(method in ("delete", "node_leaving") for method, _ in self.troubles)
            self.require(failed or not seated, "a lease ends on time", seated)

    def _check_stays(self, node):
        told = [each for each in self.world.told(node.id) if each != "launch"]
        unheard = self._down or node.id in self.forced or self._left_once(node)
        self.require(
            told[-1:] in ([], [CANCELLED], [ENDED]) or unheard, "a node that stays is told so", node
        )
        role = self.world.registry.get(node.id, "serving")
        refused = any(method == "node_joined" for method, _ in self.troubles)
        if node.status == "ACTIVE" and not refused:
            self.require(role == "serving", "a node that stays gets work again", node)

    def _left_once(self, node):
        leaves = (a for a in self.actions.values() if a.action == "NODE_LEAVE")
        return any(a.target == node.id and a.status == "SUCCEEDED" for a in leaves)

    def _check_cluster(self, staying):
        cluster = self.cluster
        desired, active = cluster.desired_capacity, sum(n.status == "ACTIVE" for n in staying)
        expected = "ACTIVE" if desired <= active <= cluster.max_size else "WARNING"
        expected = "ERROR" if active < cluster.min_size else expected
        self.require(
            cluster.status == expected, "a cluster's status follows from its nodes", cluster
        )
        size = max(cluster.min_size, min(len(staying), cluster.max_size))
        self.require(desired >= size, "desired_capacity covers every member", desired, size)
        if self.s.attached("capacity") and not (self.deleting or self.lease_end):
            self.require(len(staying) >= desired, "the capacity policy fills every place", cluster)
        # Else a place may be wanted but empty.
        reduces = all(each["reduce_desired_capacity"] for each in self.policies)
        whole = not (self.deleting or self._lost_a_place(cluster))
        if reduces and whole:
            self.require(
                desired == size, "desired_capacity is the number of members", desired, size
            )

    def _lost_a_place(self, cluster):
        """Tells whether a node has gone in a way that leaves its place wanted."""
        launches = (a for a in self.actions.values() if a.action == "NODE_CREATE")
        cancelled = any(a.status == "CANCELLED" and not a.memo.get("excused") for a in launches)
        unfinished = any(a.status != "SUCCEEDED" for a in self.of_kind("CLUSTER_ROLLOUT"))
        if unfinished or self._has_capacity:
            return True
        return cancelled or any(a.action == "CLUSTER_REPLACE_NODES" for a in self.actions.values())
