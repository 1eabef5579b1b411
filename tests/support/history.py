"""Random histories of one cluster, in which every feature meets every other.

``History`` is a Hypothesis state machine. Its rules are what users, applications and the world do.
After each, it checks the manual's promises, as far as it can from what the plugins have seen.
"""

import functools
import os
import random
from unittest import mock

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from senlin_lite.db.tables.base import metadata
from senlin_lite.engine import batches
from senlin_lite.model.errors import Error, ResourceIsLocked
from senlin_lite.model.records import Action, Binding, Cluster, Node, Policy
from tests.support.promises import Promises
from tests.support.scene import Scene
from tests.support.world import mail

MIN_SIZE, MAX_SIZE, LEASE_END, MAX_TIMEOUT = 1, 7, 60, 50
TARGETS = ("home", "away")
TROUBLES = [
    *((method, how) for method in ("create", "delete", "update") for how in ("slow", "fails")),
    *((method, "slow") for method in ("operate", "recover", "migrate", "survey", "node_draining")),
    *((method, "fails") for method in ("operate", "migrate", "before", "node_leaving")),
    *((method, "outage") for method in ("delete", "node_draining", "node_joined")),
    *((method, "bug") for method in ("before", "after", "create")),
]

picks = st.integers(0, 7)
rollouts = st.fixed_dictionaries(
    {
        "max_surge": st.sampled_from([1, 2, 0]),
        "max_unavailable": st.sampled_from([0, 1, "50%"]),
        "min_ready": st.sampled_from([0, 3]),
        "checkpoints": st.sampled_from([[], [], [50]]),
        "max_failures": st.just(1),
        "progress_timeout": st.just(20),
        "on_failure": st.sampled_from(["ROLLBACK", "PAUSE"]),
    }
)
autoscale_policies = st.fixed_dictionaries(
    {
        "metrics": st.just([{"name": "load", "source": "reported", "target": 1}]),
        "interval": st.just(4),
        "tolerance": st.just(0),
        "scale_in_window": st.sampled_from([0, 10]),
        "max_step_out": st.sampled_from([None, 1]),
    }
)
deletion_policies = st.fixed_dictionaries(
    {
        "version": st.sampled_from(["1.3", "1.2"]),
        "criteria": st.sampled_from(["OLDEST_FIRST", "YOUNGEST_FIRST"]),
        "hooks": st.builds(
            mail,
            to=st.sampled_from(TARGETS),
            timeout=st.sampled_from([20, 8]),
            max_timeout=st.just(MAX_TIMEOUT),
            default_result=st.sampled_from(["CONTINUE", "ABANDON"]),
        ),
        "max_draining": st.sampled_from([None, 1, 2]),
        "reclaim": st.booleans(),
        "reduce_desired_capacity": st.sampled_from([True, False]),
        "grace_period": st.sampled_from([0, 3]),
        "destroy_after_deletion": st.sampled_from([True, True, False]),
    }
)


def pick(items, number):
    return items[number % len(items)]


class History(RuleBasedStateMachine):
    def __init__(self, catalog):
        super().__init__()
        # Ids break ties, so they are seeded too: a history must repeat exactly.
        self._seeded = mock.patch.object(os, "urandom", random.Random(0).randbytes)
        self._seeded.start()
        self.s, self.promises, self.releases = Scene(catalog), None, 1

    @initialize(
        deletion=deletion_policies,
        launch=st.booleans(),
        health=st.sampled_from([None, "1.2", None, "1.3"]),
        capacity=st.sampled_from([None, None, {}, {"max_node_age": 40}]),
        autoscale=st.none() | st.none() | autoscale_policies,
        cooldown=st.booleans(),
        lease=st.sampled_from([None, "notification", "migration"]),
        hurried=st.booleans(),
        min_size=st.sampled_from([MIN_SIZE, MIN_SIZE, 4]),
        troubles=st.lists(st.sampled_from(TROUBLES), max_size=3),
        down=st.sampled_from([None, *TARGETS]),
        age=st.sampled_from([0, 11, 35]),
        opening=st.sampled_from([-2, -1, 1, -3]),
        rollout=st.none() | rollouts,
        batch=st.sampled_from([1000, 1, 2]),
    )
    def create(self, deletion, launch, health, cooldown, lease, hurried, min_size, **start):
        """Sets the scene, and starts in the middle of things, so that short histories count.

        With ``hurried``, a request does not wait for the engine to finish what it can.
        """
        s, self.hurried = self.s, hurried
        config = s.book(LEASE_END, before_end=10, action=lease) if lease else {}
        s.create(4, min_size=min_size, max_size=MAX_SIZE, config=config)
        s.use_batches_of(start["batch"])
        s.attach("registry")
        s.attach("deletion", **deletion)
        if launch:
            s.attach("launch", hooks=mail(timeout=8, max_timeout=MAX_TIMEOUT))
        if health:
            s.watch_health(version=health)
        if start["capacity"] is not None:
            s.attach("capacity", backoff=5, max_backoff=20, **start["capacity"])
        if start["autoscale"]:
            s.attach("autoscale", **start["autoscale"])
        for event in ("CLUSTER_SCALE_IN", "CLUSTER_SCALE_OUT") if cooldown else ():
            s.attach("scaling", event=event, adjustment={"best_effort": True, "cooldown": 3})
        self.promises = Promises(s, lease_end=s.now + LEASE_END if lease else None)
        self.promises.note_policy(deletion)
        for trouble in start["troubles"]:
            self.begin_trouble(trouble)
        if start["down"]:
            self.toggle_target(start["down"])
        if start["autoscale"]:
            self.report(4 - start["opening"], seconds=0)
        self.wait(start["age"])
        if start["rollout"]:
            self.roll_out(start["rollout"], new_profile=True)
        self.scale(start["opening"])

    def ask(self, request, /, **args):
        """Gives a request's reply, or None if it is refused, which must have changed nothing."""
        # Before a request is looked at, a large action starts the rest of its children.
        while not request.startswith("hook.") and self.s.cluster and self.s.cluster.batching_id:
            self.s.engine.transact(functools.partial(batches.start_next, self.s.id))
        before, self.refusal = self.stored(), None
        try:
            return self.s.ask(request, **args)
        except Error as refusal:
            self.refusal = refusal
            self.promises.require(self.stored() == before, "a refused request changes nothing")
            if isinstance(refusal, ResourceIsLocked) and request.startswith("cluster."):
                self.promises.check_lock(str(refusal))
        except RuntimeError:
            self.promises.require(False, "a bug fails only its own action")

    def stored(self):
        return [self.s.all(kind) for kind in (Cluster, Node, Action, Binding)]

    def go_on(self):
        self.promises.look()
        if not self.hurried:
            self.s.settle()
            self.promises.look()

    @property
    def nodes(self):
        return self.promises.members

    # Scaling and removal.

    @rule(count=st.sampled_from([-1, 1, -2, 2, -3]))
    def scale(self, count):
        self.s.scale(count, self.ask)
        self.promises.check_cooldown(self.refusal)
        self.go_on()

    @rule(size=st.integers(0, MAX_SIZE))
    def resize(self, size):
        inputs = {"adjustment_type": "EXACT_CAPACITY", "number": size, "strict": False}
        self.ask("cluster.scale", cluster_id=self.s.id, kind="CLUSTER_RESIZE", inputs=inputs)
        self.go_on()

    @precondition(lambda self: self.promises.cluster)
    @rule()
    def alarm(self):
        args = {"cluster_id": self.s.id, "kind": "CLUSTER_SCALE_IN", "inputs": {}}
        relayed = {"message_id": None, "name": "cluster.scale", "args": args}
        receiver = self.s.receiver
        self.promises.check_alarm(self.ask("receiver.relay", receiver_id=receiver, **relayed))
        self.go_on()

    @precondition(lambda self: self.nodes)
    @rule(which=picks, how=st.sampled_from(["delete", "del_nodes", "force", "abandon"]))
    def remove(self, which, how):
        node = pick(self.nodes, which)
        if how == "del_nodes":
            self.ask("cluster.del_nodes", cluster_id=self.s.id, node_ids=[node.id], destroy=None)
        elif how == "delete":
            self.ask("node.delete", node_id=node.id, force=False)
        else:
            self.promises.forced.add(node.id)
            more = {"abandon": True} if how == "abandon" else {}
            self.ask("node.delete", node_id=node.id, force=True, **more)
        self.go_on()

    @precondition(lambda self: self.promises.cluster)
    @rule()
    def create_member(self):
        fields = {"name": "n", "profile_id": self.promises.cluster.profile_id}
        self.ask("node.create", fields=fields, cluster_id=self.s.id)
        self.go_on()

    @precondition(lambda self: self.promises.orphans and self.nodes)
    @rule(which=picks, replaces=st.none() | picks)
    def take_in(self, which, replaces):
        node = pick(self.promises.orphans, which)
        if replaces is None:
            self.ask("cluster.add_nodes", cluster_id=self.s.id, node_ids=[node.id])
        else:
            old = pick(self.nodes, replaces)
            if self.ask("cluster.replace_nodes", cluster_id=self.s.id, pairs={old.id: node.id}):
                self.promises.replaced.add(old.id)
        self.go_on()

    @precondition(lambda self: len(self.promises.actions) > 40)
    @rule(force=st.booleans())
    def delete_cluster(self, force):
        if self.ask("cluster.delete", cluster_id=self.s.id, force=force):
            self.promises.deleting = True
        self.go_on()

    # Hooks.

    @precondition(lambda self: self.promises.waiting)
    @rule(which=st.none() | picks, result=st.sampled_from(["CONTINUE", "ABANDON", "DECLINE"]))
    def answer(self, which, result):
        """Answers one hook, or all of them."""
        waiting = self.promises.waiting
        for action in waiting if which is None else [pick(waiting, which)]:
            hook = {"cluster_id": self.s.id, "token": action.id}
            self.ask("hook.complete", **hook, result=result, strict=True)
            if not self.refusal:
                self.promises.answers[action.id] = self.s.now, result
        self.go_on()

    @precondition(lambda self: self.promises.waiting)
    @rule(which=picks, timeout=st.sampled_from([30, 1, 500]))
    def heartbeat(self, which, timeout):
        action = pick(self.promises.waiting, which)
        self.ask("hook.heartbeat", cluster_id=self.s.id, token=action.id, timeout=timeout)
        if not self.refusal:
            longest = action.hook["started_at"] + MAX_TIMEOUT
            self.promises.extend(action, min(self.s.now + timeout, longest))
        self.go_on()

    @precondition(lambda self: self.promises.open)
    @rule(which=picks)
    def cancel(self, which):
        self.s.cancel(pick(self.promises.open, which).id, self.ask)
        self.go_on()

    # Other work on nodes.

    @precondition(lambda self: self.nodes)
    @rule(which=picks, field=st.sampled_from(["protected", "tainted"]))
    def patch(self, which, field):
        node = pick(self.nodes, which)
        self.ask("node.update", node_id=node.id, fields={field: not getattr(node, field)})
        self.go_on()

    @precondition(lambda self: self.nodes)
    @rule(which=picks, verb=st.sampled_from(["check", "operate", "reboot", "recreate"]))
    def work_on_node(self, which, verb):
        node = pick(self.nodes, which)
        if verb == "check":
            self.ask("node.check", node_id=node.id, inputs={})
        elif verb == "operate":
            self.ask("node.operate", node_id=node.id, operation="reboot", params={})
        elif self.ask("node.recover", node_id=node.id, inputs={"operation": verb.upper()}):
            self.promises.recovered.add(node.id)
        self.go_on()

    @rule(verb=st.sampled_from(["check", "recover"]))
    def work_on_cluster(self, verb):
        inputs = {"check": True, "check_capacity": True} if verb == "recover" else {}
        self.ask(f"cluster.{verb}", cluster_id=self.s.id, inputs=inputs)
        self.go_on()

    @precondition(lambda self: self.promises.cluster)
    @rule(again=st.booleans())
    def update_profile(self, again):
        profile_id = self.promises.cluster.profile_id
        if not again:
            self.releases += 1
            profile_id = self.s.store("profile", "box", release=self.releases)
        self.s.update({"profile_id": profile_id}, self.ask)
        self.promises.check_repeat(self.refusal, profile_id)
        self.go_on()

    @precondition(lambda self: self.promises.cluster)
    @rule(size=st.integers(MIN_SIZE, MAX_SIZE))
    def rename_and_resize(self, size):
        name = self.promises.cluster.name + "x"
        if action := self.s.update({"name": name}, self.ask, desired_capacity=size):
            self.promises.renames[action] = name
        self.go_on()

    @precondition(lambda self: self.promises.cluster and not self.promises.deleting)
    @rule(deletion=deletion_policies)
    def swap_policy(self, deletion):
        s = self.s
        swap = {"policy_id": s.attached("deletion")}
        swap["new_policy_id"] = s.store("policy", "senlin.policy.deletion", **deletion)
        if self.ask("binding.replace", cluster_id=s.id, **swap):
            self.promises.note_policy(deletion)
        self.go_on()

    # Rollouts, and what the cluster does unasked.

    @rule(terms=rollouts, new_profile=st.booleans())
    def roll_out(self, terms, new_profile):
        self.releases += 1
        self.s.roll_out(new_profile and self.releases, ask=self.ask, **terms)
        self.go_on()

    @precondition(lambda self: self.promises.of_kind("CLUSTER_ROLLOUT"))
    @rule(verb=st.sampled_from(["rollback", "pause", "resume"]))
    def steer(self, verb):
        self.ask(f"rollout.{verb}", cluster_id=self.s.id)
        self.go_on()

    @rule(duration=st.sampled_from([5, 30]))
    def suspend(self, duration):
        what = {
            "processes": ["autoscale", "capacity", "health", "receivers"],
            "reason": "",
            "duration": duration,
        }
        if self.ask("cluster.suspend", cluster_id=self.s.id, **what):
            self.promises.suspended_until = self.s.now + duration
        self.go_on()

    @precondition(lambda self: self.promises.autoscales and self.promises.cluster)
    @rule(load=st.integers(0, MAX_SIZE + 1), seconds=st.sampled_from([0, 4, 9]))
    def report(self, load, seconds):
        self.s.report(load)
        self.promises.loads.append((self.s.now, load))
        self.wait(seconds)

    # The world.

    @rule(trouble=st.sampled_from(TROUBLES))
    def begin_trouble(self, trouble):
        self.s.world.troubles.update([trouble])
        self.promises.troubles.add(trouble)

    @precondition(lambda self: self.s.world.troubles)
    @rule()
    def end_troubles(self):
        self.s.world.troubles.clear()

    @rule(name=st.sampled_from(TARGETS))
    def toggle_target(self, name):
        self.s.world.dead_targets ^= {name}
        self.promises.look()

    @precondition(lambda self: self.nodes)
    @rule(which=picks, noticed=st.booleans())
    def kill(self, which, noticed):
        if self.s.world.is_alive(node := pick(self.nodes, which)):
            self.s.world.kill(node)
            self.promises.died_at[node.physical_id] = self.s.now
        if noticed:
            self.work_on_node(which, "check")

    @rule(calls_made=st.booleans())
    def restart(self, calls_made):
        """The engine dies with work in hand: before its calls, or before it has recorded them."""
        self.s.tick()
        if calls_made:
            self.s.engine.workers.run()
        self.s.engine = self.s.new_engine()
        self.promises.restarts.append(self.s.now)
        self.go_on()

    @precondition(lambda self: self.hurried)
    @rule()
    def tick(self):
        """The engine takes one turn, which can leave a large action between two batches."""
        self.s.engine.workers.run()
        self.s.tick()
        self.go_on()

    @rule(seconds=st.sampled_from([1, 4, 11, 25]))
    def wait(self, seconds):
        self.s.run_for(seconds, self.promises.look)

    def teardown(self):
        """Lets the world be well and nobody ask for more, and checks what is true at rest."""
        try:
            if self.promises and not self.promises.broken:
                self.s.world.troubles.clear()
                self.s.world.dead_targets.clear()
                self.wait(7)
                self.outlast_load()
                for _ in range(60):
                    self.stop_replacing()
                    self.go_on()
                    suspended = self.s.now <= self.promises.suspended_until
                    busy = self.promises.open or self.promises.lease_runs or self.mail_is_pending()
                    if not (busy or suspended):
                        break
                    self.wait(15)
                self.promises.check_rest()
                self.follow_last_load()
        finally:
            self._seeded.stop()

    def outlast_load(self):
        """Waits until the last report is stale, so that the size changes no more."""
        for at, _ in self.promises.loads[-1:]:
            self.wait(max(0, at + 61 - self.s.now))

    def follow_last_load(self):
        """Checks that a load is still followed, whatever has happened before."""
        if self.promises.autoscales and self.promises.cluster and not self.promises.lease_end:
            for _ in range(20):  # a growth that has failed may wait a quarter of an hour
                self.report(MAX_SIZE, seconds=55)
                if self.promises.cluster.desired_capacity == MAX_SIZE:
                    return
            self.promises.require(False, "a cluster follows its load", self.promises.cluster)

    def stop_replacing(self):
        """Lets a paused rollout end, and ends a repair that never would."""
        s = self.s
        if pause := next((a for a in self.promises.open if "needs_resuming" in a.outputs), None):
            failed = pause.outputs["needs_resuming"] == "failure"
            s.cancel(pause.id) if failed else s.ask("rollout.resume", cluster_id=s.id)
        policy = self.promises.cluster and s.attached("capacity")
        ages = policy and "max_node_age" in s.get(Policy, policy).spec["properties"]
        if ages or (policy and self.promises.lease_end):
            s.attempt("binding.detach", cluster_id=s.id, policy_id=policy)

    def mail_is_pending(self):
        outbox = metadata.tables["outbox"]
        with self.s.catalog.database.read() as db:
            return db.execute(outbox.select().where(outbox.c.due_at.is_not(None))).first()
