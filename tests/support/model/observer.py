"""What promises judge by: what the history has done, and the service's records, old and new."""

import time
from types import SimpleNamespace
from unittest import mock

from senlin_lite.api import conditions
from senlin_lite.model import availability, rollout_summary
from senlin_lite.model.records import Node
from tests.support.model import plots
from tests.support.model.cloud import INSTANT

TAKEOVER_SECONDS = 7  # after which the work of a dead engine goes on
GAP_SECONDS = 3  # an engine needs so long to notice that every API is down
OWN_KINDS = ("NODE_RECOVER", "CLUSTER_REPAIR", "CLUSTER_RESIZE")  # that a policy starts


class BrokenPromise(AssertionError):
    def __init__(self, promise, evidence):
        super().__init__(f"Broken: {promise}. {evidence}")
        self.promise = promise


def describe(action):
    return action.action, action.status, action.status_reason, action.plan


class Observer:
    def __init__(self, stage, applications, network, plot):
        self.s, self.cloud, self.plot = stage, stage.world, plot
        self.applications, self.network = applications, network
        self.lease_end = plot["lease"] and stage.now + plot["lease_seconds"]
        self.broken = False
        # What the history has done.
        self.asked = set()  # the ids in the replies to its requests
        self.forced = set()  # nodes, or the cluster
        self.abandoned = set()  # nodes
        self.cancelled = set()  # actions
        self.jobs = {}  # by node that was allowed to take one: its server, and since when
        self.ever_busy, self.own_shrink = set(), False
        self.troubles = set()  # all that it has ever begun
        self.policies = [(stage.now, plot["deletion"])]  # each with the time of its request
        self.restarts = []  # when an engine has started or woken
        self.loads = []  # (time, total)
        self.reporters, self.silent_since = set(), {}  # nodes with a figure, and with none
        self.before_rollout = {}  # the members that each rollout has found, by its action
        self.renames, self.deleting, self.suspended_until = {}, False, 0
        self.had_quota, self.had_dead_target = False, False
        # What is stored now.
        self.cluster, self.nodes, self.actions = None, {}, {}
        # What the last look has found new.
        self.was, self.earlier, self.begun, self.ended, self.calls = None, {}, [], [], []
        # What has been seen over time.
        self.protected_since, self.started_at, self.sizes = {}, {}, []
        self.ready_since = {}  # of the members that the service calls ready
        self._version, self._calls_seen, self._first_calls = None, 0, set()

    def require(self, holds, promise, *evidence):
        if not holds:
            self.broken = True
            raise BrokenPromise(promise, evidence)

    def look(self):
        s, known = self.s, self.actions
        self.was, self.earlier = self.cluster, self.nodes
        if self._version != s.version:
            self._version, self.cluster = s.version, s.cluster
            nodes = sorted(s.all(Node), key=lambda node: (node.index, node.init_at))
            self.nodes = {node.id: node for node in nodes}
            self.actions = {action.id: action for action in s.actions()}
        self.begun = [each for each in self.actions.values() if each.id not in known]
        done = {key for key, action in known.items() if action.ended}
        self.ended = [a for a in self.actions.values() if a.ended and a.id not in done]
        self.applications.look(self.actions)
        for action in (each for each in self.begun if each.action == "CLUSTER_ROLLOUT"):
            older = (node for node in self.members if node.serial < self.was.next_index)
            self.before_rollout[action.id] = {node.id for node in older}
        for node in (n for n in self.members if n.stateful and n.id in self.earlier):
            if node.serial != self.earlier[node.id].serial:  # it has been recreated
                for key in self.before_rollout.keys() - {each.id for each in self.begun}:
                    self.before_rollout[key].discard(node.id)
        self._take_in_calls()
        self._take_in_nodes()

    def _take_in_calls(self):
        """Keeps each action's first try of each kind on a server."""
        self.calls = []
        for call in self.cloud.calls[self._calls_seen :]:
            if (key := (call.action_id, call.server.id, call.verb)) not in self._first_calls:
                self._first_calls.add(key)
                self.calls.append(call)
        self._calls_seen = len(self.cloud.calls)

    def _take_in_nodes(self):
        now, launching = self.s.now, {each.node for each in self.applications.waiting}
        for node in self.members:
            if node.is_protected:
                self.protected_since.setdefault(node.id, now)
            else:
                self.protected_since.pop(node.id, None)
            if node.physical_id and (node.status == "ACTIVE" or node.id in launching):
                self.started_at.setdefault(node.physical_id, now)
        ready = filter(availability.is_ready, self.members)
        self.ready_since = {node.id: self.ready_since.get(node.id, now) for node in ready}
        if self.cluster:
            self.sizes.append((now, self.cluster.desired_capacity))

    @property
    def members(self):
        return [node for node in self.nodes.values() if node.cluster_id]

    @property
    def orphans(self):
        return [node for node in self.nodes.values() if not node.cluster_id]

    @property
    def open(self):
        return [action for action in self.actions.values() if not action.ended]

    @property
    def rollout(self):
        """Gives the rollout that is under way, if one is."""
        return self.actions.get(self.cluster and self.cluster.rollout_id)

    @property
    def signals(self):
        """Gives those that a node is sure to need. A cluster's deletion detaches its policies."""
        return set() if self.deleting else plots.signals_of(self.plot)

    @property
    def is_rolling(self):
        return bool(self.rollout) and not rollout_summary.of(self.rollout)["pause"]

    @property
    def harms(self):
        """Gives each new call that harms a member's server, with the action that has made it."""
        pairs = ((call, self.actions[call.action_id]) for call in self.calls if call.harms)
        return [(call, action) for call, action in pairs if action.cluster_id]

    @property
    def harms_to_running(self):
        """Gives those of the ``harms`` whose server has run all along, and that were not forced."""
        return [
            (call, action)
            for call, action in self.harms
            if call.server.id in self.started_at
            and call.server.always(lambda state: state.runs, action.created_at)
            and not self.is_forced(call.server.node, call.at)
        ]

    def of_kind(self, kind):
        return [action for action in self.actions.values() if action.action == kind]

    def children(self, action):
        return [each for each in self.actions.values() if each.parent_id == action.id]

    def root(self, action):
        return self.root(self.actions[action.parent_id]) if action.parent_id else action

    def is_unasked(self, action):
        """Tells whether a policy has begun the action, or its parent."""
        root = self.root(action)
        return root.action in OWN_KINDS and root.id not in self.asked

    def is_forced(self, node_id, at):
        by_lease = self.lease_end and at >= self.lease_end - INSTANT
        return bool(by_lease or self.forced & {node_id, self.s.id})

    def waits_of(self, node_id):
        return [each for each in self.applications.waits.values() if each.node == node_id]

    def waited_until(self, action):
        """Gives the time until which the service could still look at the action's node."""
        own = (each for each in self.waits_of(action.target) if each.token == action.id)
        return max((each.ended or self.s.now for each in own), default=action.created_at)

    def was_released(self, node_id, action):
        """Tells whether an earlier removal has drained the node, and then failed to delete it."""
        tokens = {each.token for each in self.waits_of(node_id)} - {action.id}
        return any(self.actions[token].memo.get("committed") for token in tokens)

    def unrecovered(self):
        """Gives the members whose servers are gone, if a health policy is sure to notice that."""
        health = self.plot["health"]
        if not health or health["modes"] == ("page",) or self.deleting or self.lease_end:
            return []
        members = (node for node in self.members if node.created_at and not node.released)
        return [node for node in members if not self.cloud.server_of(node.id)]

    def unready(self):
        """Gives the members that are ``ACTIVE`` and whose servers run, but that are not ready."""
        active = (n for n in self.members if availability.serves(n) and not n.released)
        pairs = ((node, self.cloud.servers[node.physical_id]) for node in active)
        return [n for n, server in pairs if server.state.runs and n.id not in self.ready_since]

    def lacks_nodes(self):
        """Tells whether a capacity policy has a place to fill."""
        if not self.cluster or self.deleting or self.lease_end or not self.s.attached("capacity"):
            return False
        return sum(not node.released for node in self.members) < self.cluster.desired_capacity

    def has_passed(self, seconds, since, until):
        """Tells whether so much uptime has passed, as far as an engine that runs on can know."""
        unnoticed = GAP_SECONDS if any(s <= until <= e for s, e in self.s.outages) else 0
        return self.s.uptime(since, until) + unnoticed >= seconds - INSTANT

    def has_failed_launch(self, node_id):
        """Tells whether the node has not passed its launch hook, so that nothing can keep it."""
        launches = (each for each in self.waits_of(node_id) if each.transition == "launch")
        return any(each.hook["result"] not in (None, "CONTINUE") for each in launches)

    def policies_since(self, moment):
        """Gives the deletion policies that may have been in force since then."""
        moment -= TAKEOVER_SECONDS
        before = [policy for at, policy in self.policies if at < moment][-1:]
        return before + [policy for at, policy in self.policies if at >= moment]

    def sizes_since(self, moment):
        before = [size for at, size in self.sizes if at < moment - INSTANT][-1:]
        return before + [size for at, size in self.sizes if at >= moment - INSTANT]

    def was_disturbed(self, since):
        """Tells whether the service has been out, or has lost an engine, in a way that lasts."""
        return any(at >= since - TAKEOVER_SECONDS for at in self.restarts) or self.s.is_out

    def conditions(self):
        """Gives what the API would show: each condition's type and message."""
        catalog = self.s.catalog
        with catalog.database.read() as db, mock.patch.object(time, "time", lambda: self.s.now):
            request = SimpleNamespace(db=db, conf=catalog.conf, catalog=catalog)
            found = conditions.of(request, self.cluster)
        return " ".join(f"{each.type}: {each.message}" for each in found)
