"""Random histories of one cluster, on a clock that the test holds."""

import contextlib
import os
import random

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from senlin_lite.db.tables.base import metadata
from senlin_lite.engine.requests import cancellation, clusters, lifecycle, nodes, scaling, updates
from senlin_lite.model.errors import Error
from senlin_lite.model.records import Action, Cluster, Node
from senlin_lite.model.status import Kind
from tests.support.rig import Rig, open_catalog

MIN_SIZE, MAX_SIZE, TIMEOUT, MAX_TIMEOUT = 1, 7, 10, 25
picks = st.integers(0, 99)
counts = st.integers(1, 3)


def within_bounds(size):
    return max(MIN_SIZE, min(size, MAX_SIZE))


class History(RuleBasedStateMachine):
    """Keeps its own account of capacity and deadlines, from the rules and not from the engine."""

    def __init__(self, catalog):
        super().__init__()
        catalog.database.write(
            lambda db: [db.execute(t.delete()) for t in metadata.sorted_tables[::-1]]
        )
        self.rig = Rig(catalog)

    @initialize(
        max_draining=st.sampled_from([None, 1, 2]),
        default=st.sampled_from(["CONTINUE", "ABANDON"]),
        reclaim=st.booleans(),
        reduces=st.booleans(),
        launches=st.booleans(),
        grace=st.sampled_from([0, 4]),
        delay=st.sampled_from([0, 2]),
    )
    def create(self, max_draining, default, reclaim, reduces, launches, grace, delay):
        self.cluster = self.rig.cluster(5, {"delay": delay}, min_size=MIN_SIZE, max_size=MAX_SIZE)
        self.rig.settle()
        self.rig.now += delay
        self.rig.settle()
        hooks = {
            "type": "none",
            "timeout": TIMEOUT,
            "max_timeout": MAX_TIMEOUT,
            "default_result": default,
        }
        self.rig.attach(
            self.cluster,
            "deletion",
            "1.2",
            hooks=hooks,
            reclaim=reclaim,
            max_draining=max_draining,
            grace_period=grace,
            reduce_desired_capacity=reduces,
        )
        if launches:
            self.rig.attach(self.cluster, "launch", "1.0", hooks=hooks)
        self.max_draining, self.default, self.reduces, self.grace = (
            max_draining,
            default,
            reduces,
            grace,
        )
        self.desired = 5
        self.taken = {}  # by a victim's action: the capacity that was taken for it
        self.deadlines = {}  # by token
        self.free_at = {}  # by node: from when it may be removed
        self.settled_up = set()
        self.deleting = False
        self.look()

    # What users do.

    @rule(count=counts)
    def scale_in(self, count):
        self.scale(Kind.CLUSTER_SCALE_IN, {"count": count}, -count, self.reduces)

    @rule(count=counts)
    def scale_out(self, count):
        self.scale(Kind.CLUSTER_SCALE_OUT, {"count": count}, count, True)

    @rule(size=st.integers(MIN_SIZE, MAX_SIZE))
    def resize(self, size):
        inputs = {"adjustment_type": "EXACT_CAPACITY", "number": size}
        self.scale(Kind.CLUSTER_RESIZE, inputs, size - self.size, True)

    @precondition(lambda self: self.waiting)
    @rule(pick=picks, result=st.sampled_from(["CONTINUE", "CONTINUE", "ABANDON", "DECLINE"]))
    def complete(self, pick, result):
        action = self.waiting[pick % len(self.waiting)]
        self.rig.call(
            lifecycle.complete(cluster_id=self.cluster, token=action.id, result=result, strict=True)
        )
        self.hook_ended(action, result, self.rig.now)
        known = self.actions.keys()
        self.read()
        for heir in self.actions.keys() - known:  # elected in place of one that declined
            assert result == "DECLINE"
            assert not self.nodes[self.actions[heir].target].protected
            self.taken[heir] = self.taken.pop(action.id)
        self.look()

    @precondition(lambda self: self.waiting)
    @rule(pick=picks, timeout=st.sampled_from([None, 1, 20]))
    def heartbeat(self, pick, timeout):
        action = self.waiting[pick % len(self.waiting)]
        self.rig.call(
            lifecycle.heartbeat(cluster_id=self.cluster, token=action.id, timeout=timeout)
        )
        wanted = min(self.rig.now + (timeout or TIMEOUT), action.hook["started_at"] + MAX_TIMEOUT)
        self.deadlines[action.id] = max(self.deadlines[action.id], wanted)
        self.look()

    @precondition(lambda self: self.open and not self.deleting)
    @rule(pick=picks)
    def cancel(self, pick):
        action = self.open[pick % len(self.open)]
        self.attempt(
            cancellation.cancel(
                action_id=action.id,
                cluster_id=self.cluster,
                target=action.target,
                force=False,
                staying_is_outcome=True,
            )
        )
        self.look()

    @precondition(lambda self: self.nodes)
    @rule(pick=picks)
    def toggle_protection(self, pick):
        node = [*self.nodes.values()][pick % len(self.nodes)]
        self.attempt(updates.node(node_id=node.id, fields={"protected": not node.protected}))
        self.look()

    @precondition(lambda self: self.nodes and not self.deleting and not self.locked)
    @rule(pick=picks, force=st.booleans())
    def delete_node(self, pick, force):
        node, size = [*self.nodes.values()][pick % len(self.nodes)], self.size
        parent = self.attempt(nodes.delete(node_id=node.id, force=force))
        if force:
            self.free_at[node.id] = self.rig.now
        if parent and not node.leaving:
            self.account(parent, size, -1, self.reduces)
        self.look()

    @precondition(lambda self: len(self.actions) > 20 and not self.deleting)
    @rule()
    def delete_cluster(self):
        self.rig.call(clusters.delete(cluster_id=self.cluster, force=True))
        self.deleting = True
        self.look()

    @rule(seconds=st.sampled_from([0, 1, 3, 9, 12]))
    def time_passes(self, seconds):
        for _ in range(seconds + 1):
            for action in self.waiting:
                if self.deadlines[action.id] <= self.rig.now:
                    self.hook_ended(action, self.default, self.deadlines[action.id])
            self.rig.settle()
            self.look()
            assert all(self.deadlines[action.id] > self.rig.now for action in self.waiting)
            self.rig.now += 1
        self.rig.now -= 1

    @rule()
    def workers_take_work_and_stall(self):
        self.rig.engine.runner.tick()
        self.look()

    # What must hold.

    @invariant()
    def no_more_than_max_draining_drain(self):
        drains = [a for a in self.open if a.hook and a.hook["transition"] == "termination"]
        assert not self.max_draining or sum(not a.verdict for a in drains) <= self.max_draining

    @invariant()
    def desired_capacity_follows_the_rules(self):
        if not self.deleting:
            assert self.rig.get(Cluster, self.cluster).desired_capacity == self.desired

    def teardown(self):
        """At rest."""
        if not hasattr(self, "desired"):
            return
        for _ in range(40):
            if self.open:
                self.time_passes(9)
        assert not self.open
        assert not any(a.lock or a.owner or a.wake_at or a.work_at for a in self.actions.values())
        for node in self.nodes.values():
            assert (node.action_id, node.lifecycle_state) == (None, "IN_SERVICE")
            assert node.status in ("ACTIVE", "ERROR")
        cluster = self.rig.get(Cluster, self.cluster)
        if self.deleting:
            assert (cluster, self.nodes) == (None, {})
        else:
            assert cluster.status in ("ACTIVE", "WARNING", "ERROR")
            assert cluster.desired_capacity == self.desired

    # The account.

    def attempt(self, call):
        with contextlib.suppress(Error):
            return self.rig.call(call)

    def scale(self, kind, inputs, change, sets_capacity):
        size, before = self.size, self.nodes
        if parent := self.attempt(scaling.scale(cluster_id=self.cluster, kind=kind, inputs=inputs)):
            victims = self.account(parent, size, change, sets_capacity)
            assert not any(before[victim.target].protected for victim in victims)
        self.look()

    def account(self, parent, size, change, sets_capacity):
        self.read()
        victims = [
            a for a in self.actions.values() if a.parent_id == parent and a.action == "NODE_DELETE"
        ]
        if self.actions[parent].status == "FAILED":
            assert not victims
            return []
        assert len(victims) == min(max(0, -change), size)
        before = self.desired
        if sets_capacity:
            self.desired = within_bounds(size + change)
        for position, victim in enumerate(victims):
            self.taken[victim.id] = int(position < before - self.desired)
        for action in self.actions.values():
            if action.target in self.actions[parent].outputs.get("nodes_reclaimed", ()):
                self.taken.pop(action.id, None)
        return victims

    def hook_ended(self, action, result, moment):
        if action.id in self.settled_up:
            return
        self.settled_up.add(action.id)
        if action.action == "NODE_DELETE" and result == "CONTINUE":
            self.free_at[action.target] = moment + self.grace
        elif action.action == "NODE_CREATE" and result != "CONTINUE":
            self.free_at[action.target] = moment
            self.desired = within_bounds(self.desired - 1)

    def read(self):
        self.actions = {a.id: a for a in sorted(self.rig.all(Action), key=lambda a: a.created_at)}
        self.nodes = {node.id: node for node in sorted(self.rig.all(Node), key=lambda n: n.index)}
        self.open = [action for action in self.actions.values() if not action.ended]
        self.waiting = [a for a in self.open if a.status == "WAITING_LIFECYCLE_COMPLETION"]
        self.size = sum(not node.leaving for node in self.nodes.values())
        self.locked = any(action.lock for action in self.open)

    def look(self):
        self.read()
        for action in self.waiting:
            self.deadlines.setdefault(action.id, self.rig.now + TIMEOUT)
        for action in self.actions.values():
            if action.verdict == "CANCELLED" and self.taken.pop(action.id, 0):
                self.desired = within_bounds(self.desired + 1)
        serving = {n.id for n in self.nodes.values() if n.status == "ACTIVE"}
        for node_id in getattr(self, "serving", set()) - serving:
            assert self.deleting or self.free_at[node_id] <= self.rig.now, (
                "removed before its hook ended"
            )
        self.serving = serving


def test_any_history_keeps_the_promises(tmp_path, monkeypatch):
    catalog = open_catalog(tmp_path)

    def history():
        # Ids break ties, so they are seeded too: a history must repeat exactly.
        monkeypatch.setattr(os, "urandom", random.Random(0).randbytes)
        return History(catalog)

    run_state_machine_as_test(history, settings=settings(max_examples=50, stateful_step_count=30))
