"""Random histories of one cluster, in which every feature meets every other.

``History`` is a Hypothesis state machine. Its rules are what users, applications and the world do.
After each, and whenever the engine has come to rest, it checks the promises.
"""

import contextlib
import functools
import random
import re
import secrets
from unittest import mock

from hypothesis import seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RULE_MARKER,
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from senlin_lite.cloud import outbound
from senlin_lite.engine import batches
from senlin_lite.model import records
from senlin_lite.model.errors import Error, ResourceIsLocked
from senlin_lite.model.stateful import Retained
from tests.support.model import plots, promises
from tests.support.model.applications import REFUSED, Applications
from tests.support.model.ending import Ending
from tests.support.model.network import Network
from tests.support.model.observer import Observer
from tests.support.model.plots import MAX_SIZE, MIN_SIZE, one_of
from tests.support.model.stage import Stage

ID = re.compile(r"[0-9a-f-]{36}")

picks = st.integers(0, 7)
# Most rules let some time pass afterwards, so that short histories get somewhere.
pauses = one_of([0, 0, 5, 13, 25])


def play(catalog, number, given=None, events=None, **options):
    """Plays the histories of one seed, and raises ``BrokenPromise`` for one that breaks any.

    ``given`` fixes parts of the plot, and ``events`` names the only rules to use.
    """
    kind = _with_only(events) if events else History
    # Beyond ten, Hypothesis spends most of its examples on near copies of earlier ones.
    each_seed = settings(max_examples=10, stateful_step_count=30, derandomize=False, **options)
    run_state_machine_as_test(seed(number)(lambda: kind(catalog, given)), settings=each_seed)


def _with_only(events):
    def plain(function):
        return lambda *args, **kwargs: function(*args, **kwargs)

    rules = {k: v for k, v in vars(History).items() if hasattr(v, RULE_MARKER)}
    assert set(events) <= rules.keys(), events
    others = {k: plain(v) for k, v in rules.items() if k not in (*events, "wait")}
    return type("History", (History,), others)


def pick(items, number):
    return items[number % len(items)]


class History(RuleBasedStateMachine):
    def __init__(self, catalog, given=None):
        super().__init__()
        self.given = given or {}
        self.patches, self.seen, self.releases = contextlib.ExitStack(), None, 1
        # Ids break ties, so they are seeded too: a history must repeat exactly.
        self._patch(secrets, "token_bytes", random.Random(0).randbytes)
        self._patch(records, "_spare_keys", [])
        self.s = self.patches.enter_context(contextlib.closing(Stage(catalog)))
        self.cloud, self.network = self.s.world, Network(self.s)
        self._patch(outbound, "request", self.network.request)

    def _patch(self, module, name, value):
        self.patches.enter_context(mock.patch.object(module, name, value))

    @initialize(plot=plots.plots)
    def create(self, plot):
        """Sets the scene, and starts in the middle of things."""
        s, self.plot = self.s, (plot := plot | self.given)
        lease = plot["lease"] and s.book(plot["lease_seconds"], before_end=10, action=plot["lease"])
        config = {"node.name.format": "node-$3I"} | (lease or {})  # a page is found by that name
        s.create(4, min_size=plot["min_size"], max_size=MAX_SIZE, config=config)
        s.use_batches_of(plot["batch"])
        self.network.load = 4
        plots.attach_policies(s, plot)
        self.cloud.builds[1] = plots.BUILDS[plot["first_build"]]
        self.applications = Applications(s, plot["job_seconds"])
        self.seen = Observer(s, self.applications, self.network, plot)
        self.promises = {kind: kind(self.seen) for kind in promises.ALL}
        self.manual = self.promises[promises.Manual]
        self.undoing = self.promises[promises.Undoing]
        self.seen.loads.append((s.now, 4))
        self.seen.look()
        s.look, s.act = self.look, self.applications.act
        for trouble in plot["troubles"]:
            self.begin_trouble(trouble)
        if plot["down"]:
            self.toggle_target(plot["down"])
        if plot["autoscale"]:
            self.report(4 + plot["opening"], silent=None, seconds=0)
        slow = plot["health"] and not plot["health"]["detection"]
        self.wait(plot["age"] * (10 if slow else 1))  # perhaps beyond the warm-up
        if plot["rollout"] is not None:
            self.roll_out(plot["rollout"], plot["build"], supersede=False, seconds=0)
        if plot["opening"]:
            self.scale(plot["opening"], seconds=0)

    def teardown(self):
        with self.patches:
            if self.seen and not self.seen.broken:
                Ending(self).play()

    def look(self):
        self.seen.look()
        for each in self.promises.values():
            each.check()

    def ask(self, request, /, **args):
        """Gives a request's reply, or ``REFUSED``, and then nothing must have changed."""
        if not request.startswith("hook."):
            self.finish_batches()
        before, self.refusal = self.s.version, None
        try:
            reply = self.s.ask(request, **args)
        except Error as refusal:
            self.refusal = refusal
            self.seen.require(self.s.version == before, "a refused request changes nothing")
            if isinstance(refusal, ResourceIsLocked) and request.startswith("cluster."):
                self.manual.check_lock(str(refusal))
            return REFUSED
        except RuntimeError:
            self.seen.require(False, "a bug fails only its own action")
        self.seen.asked.update(ID.findall(str(reply)))
        return reply

    def finish_batches(self):
        """Before a request is looked at, a large action starts the rest of its children."""
        while getattr(self.s.cluster, "batching_id", None):
            self.s.engine.transact(functools.partial(batches.start_next, self.s.id))

    def go_on(self, seconds=0):
        self.look()
        if seconds or not self.plot["hurried"]:
            self.s.run_for(seconds)

    @property
    def nodes(self):
        return self.seen.members

    @property
    def servers(self):
        members = {node.id for node in self.nodes}
        return [each for each in self.cloud.existing if each.node in members]

    # Scaling and removal.

    @rule(count=one_of([-1, 1, -2, 2, -3]), seconds=pauses)
    def scale(self, count, seconds):
        self.s.scale(count, self.ask)
        self.manual.check_cooldown(self.refusal)
        self.go_on(seconds)

    @rule(size=st.integers(0, MAX_SIZE))
    def resize(self, size):
        inputs = {"adjustment_type": "EXACT_CAPACITY", "number": size, "strict": False}
        self.ask("cluster.scale", cluster_id=self.s.id, kind="CLUSTER_RESIZE", inputs=inputs)
        self.go_on()

    @precondition(lambda self: self.seen.cluster)
    @rule()
    def alarm(self):
        args = {"cluster_id": self.s.id, "kind": "CLUSTER_SCALE_IN", "inputs": {}}
        relayed = {"message_id": None, "name": "cluster.scale", "args": args}
        receiver = self.s.receiver
        self.manual.check_alarm(self.ask("receiver.relay", receiver_id=receiver, **relayed))
        self.go_on()

    @precondition(lambda self: self.nodes)
    @rule(which=picks, how=one_of(["delete", "del_nodes", "force", "abandon"]))
    def remove(self, which, how):
        node = pick(self.nodes, which)
        if how == "del_nodes":
            self.ask("cluster.del_nodes", cluster_id=self.s.id, node_ids=[node.id], destroy=None)
        elif how == "delete":
            self.ask("node.delete", node_id=node.id, force=False)
        elif self.ask("node.delete", node_id=node.id, force=True, abandon=how == "abandon"):
            self.seen.forced.add(node.id)
            self.seen.abandoned |= {node.id} if how == "abandon" else set()
        self.go_on()

    @precondition(lambda self: self.seen.cluster)
    @rule()
    def create_member(self):
        name = f"n{len(self.seen.actions)}"
        fields = {"name": name, "profile_id": self.seen.cluster.profile_id}
        self.ask("node.create", fields=fields, cluster_id=self.s.id)
        self.go_on()

    @precondition(lambda self: self.seen.orphans and self.nodes)
    @rule(which=picks, replaces=st.none() | picks)
    def take_in(self, which, replaces):
        node = pick(self.seen.orphans, which)
        if replaces is None:
            self.ask("cluster.add_nodes", cluster_id=self.s.id, node_ids=[node.id])
        else:
            old = pick(self.nodes, replaces)
            self.ask("cluster.replace_nodes", cluster_id=self.s.id, pairs={old.id: node.id})
        self.go_on()

    @precondition(lambda self: len(self.seen.actions) > 25)
    @rule(force=st.booleans(), seconds=pauses)
    def delete_cluster(self, force, seconds):
        if self.ask("cluster.delete", cluster_id=self.s.id, force=force):
            self.seen.deleting = True
            # Under the original policy, a cluster's deletion waits for no hook.
            original = any(p["version"] == "1.1" for p in self.seen.policies_since(self.s.now))
            self.seen.forced |= {self.s.id} if force or original else set()
        self.go_on(seconds)

    @precondition(lambda self: self.plot.get("stateful") and self.s.all(Retained))
    @rule(which=picks)
    def delete_retained(self, which):
        kept = pick(sorted(self.s.all(Retained), key=lambda each: each.index), which)
        self.ask("retained.delete", cluster_id=self.s.id, node_id=kept.id)
        self.go_on()

    # Hooks.

    @precondition(lambda self: self.applications.waiting)
    @rule(which=st.none() | picks, result=one_of(["CONTINUE", "ABANDON", "DECLINE"]))
    def answer(self, which, result):
        """Answers one hook, or all of them."""
        waiting = self.applications.waiting
        for wait in waiting if which is None else [pick(waiting, which)]:
            self.applications.answer(wait, result, self.ask)
        self.go_on()

    @precondition(lambda self: self.applications.waiting)
    @rule(which=picks, timeout=one_of([30, 1, 500]))
    def heartbeat(self, which, timeout):
        self.applications.heartbeat(pick(self.applications.waiting, which), timeout, self.ask)
        self.go_on()

    @precondition(lambda self: self.seen.open)
    @rule(which=picks)
    def cancel(self, which):
        action = pick(self.seen.open, which)
        if self.s.cancel(action.id, self.ask) is not REFUSED:
            self.seen.cancelled.add(action.id)
        self.go_on()

    # Other work on nodes.

    @precondition(lambda self: self.nodes)
    @rule(which=picks, field=one_of(["protected", "tainted"]))
    def patch(self, which, field):
        node = pick(self.nodes, which)
        self.ask("node.update", node_id=node.id, fields={field: not getattr(node, field)})
        self.go_on()

    @precondition(lambda self: self.nodes)
    @rule(
        which=picks,
        verb=one_of(["check", "stop", "start", "reboot", "REBOOT", "REBUILD", "RECREATE"]),
        seconds=pauses,
    )
    def work_on_node(self, which, verb, seconds):
        node = pick(self.nodes, which)
        if verb == "check":
            self.ask("node.check", node_id=node.id, inputs={})
        elif verb.islower():
            self.ask("node.operate", node_id=node.id, operation=verb, params={})
        else:
            self.ask("node.recover", node_id=node.id, inputs={"operation": verb})
        self.go_on(seconds)

    @rule(verb=one_of(["reboot", "check", "recover"]), seconds=pauses)
    def work_on_cluster(self, verb, seconds):
        if verb == "reboot":
            what = {"operation": verb, "params": {}, "filters": {}}
            self.ask("cluster.operate", cluster_id=self.s.id, **what)
        else:
            inputs = {"check": True, "check_capacity": True} if verb == "recover" else {}
            self.ask(f"cluster.{verb}", cluster_id=self.s.id, inputs=inputs)
        self.go_on(seconds)

    @precondition(lambda self: self.seen.cluster)
    @rule(build=st.none() | plots.builds, seconds=pauses)
    def update_profile(self, build, seconds):
        """Updates the nodes in place: to a new release, or else to the cluster's own again."""
        profile_id = self.seen.cluster.profile_id
        if build:
            profile_id = self.s.store("profile", "box", release=self._release(build))
        self.s.update({"profile_id": profile_id}, self.ask)
        self.manual.check_repeat(self.refusal, profile_id)
        self.go_on(seconds)

    @precondition(lambda self: self.seen.cluster)
    @rule(size=st.integers(MIN_SIZE, MAX_SIZE))
    def rename_and_resize(self, size):
        name = self.seen.cluster.name + "x"
        if action := self.s.update({"name": name}, self.ask, desired_capacity=size):
            self.seen.renames[action] = name
        self.go_on()

    @precondition(lambda self: self.seen.cluster and not self.seen.deleting)
    @rule(deletion=plots.deletion_policies, seconds=pauses)
    def swap_policy(self, deletion, seconds):
        s = self.s
        swap = {"policy_id": s.attached("deletion")}
        swap["new_policy_id"] = s.store("policy", "senlin.policy.deletion", **deletion)
        if self.ask("binding.replace", cluster_id=s.id, **swap):
            self.seen.policies.append((s.now, deletion))
        self.go_on(seconds)

    # What nodes say for themselves.

    @precondition(lambda self: self.servers)
    @rule(which=picks, seconds=pauses)
    def toggle_job(self, which, seconds):
        """Has a node take a job if it is allowed to, or finish the one that it has."""
        server, jobs = pick(self.servers, which), self.seen.jobs
        wish = {"node_id": server.node, "protected": server.node not in jobs}
        if server.state.runs and self.ask("node.protect_itself", **wish) is not REFUSED:
            self.seen.ever_busy.add(server.node)
            if not jobs.pop(server.node, None):
                jobs[server.node] = server, self.s.now
        self.go_on(seconds)

    @precondition(lambda self: self.servers)
    @rule(which=picks, shrink=st.booleans(), exits=st.booleans(), seconds=pauses)
    def leave(self, which, shrink, exits, seconds):
        seen, server = self.seen, pick(self.servers, which)
        self.finish_batches()
        self.look()
        node, size = seen.nodes.get(server.node), seen.cluster.desired_capacity
        says = node and server.state.runs
        if says and self.ask("node.leave", node_id=node.id, shrink=shrink) is not REFUSED:
            seen.forced.add(node.id)  # it is owed nothing more
            seen.own_shrink = shrink
            self.promises[promises.Speaking].note_leave(node, size, shrink=shrink)
            if exits:
                self.cloud.change(server, power="error")
            self.look()
            seen.own_shrink = False
        self.go_on(seconds)

    # Rollouts, and what the cluster does unasked.

    def _release(self, build):
        self.releases += 1
        self.cloud.builds[self.releases] = plots.BUILDS[build]
        return self.releases

    @precondition(lambda self: self.seen.cluster)
    @rule(
        terms=plots.rollouts,
        build=plots.builds | st.none(),
        supersede=one_of([True, True, False]),
        seconds=pauses,
    )
    def roll_out(self, terms, build, supersede, seconds):
        """Rolls out a new release, or else the cluster's own again."""
        release, terms = build and self._release(build), terms | {"supersede": supersede}
        if self.plot.get("stateful"):  # it has only one pace
            terms = {k: v for k, v in terms.items() if k not in ("max_surge", "max_unavailable")}
        if action_id := self.s.roll_out(release, ask=self.ask, **terms):
            self.undoing.note_rollout(action_id, release)
        self.go_on(seconds)

    @precondition(lambda self: self.seen.of_kind("CLUSTER_ROLLOUT"))
    @rule(again_after=one_of([None, 0, 13, 70]))
    def roll_back(self, again_after):
        """Asks for a rollback, and perhaps once more, as a job does that is retried."""
        if action_id := self.ask("rollout.rollback", cluster_id=self.s.id):
            self.undoing.note_rollback(action_id)
        self.go_on()
        if again_after is not None:
            self.carry_on(again_after)
            self.roll_back(None)

    @precondition(lambda self: self.seen.rollout)
    @rule(verb=one_of(["pause", "resume"]))
    def steer(self, verb):
        self.ask(f"rollout.{verb}", cluster_id=self.s.id)
        self.go_on()

    @precondition(lambda self: self.seen.rollout)
    @rule(seconds=one_of([25, 70]))
    def carry_on(self, seconds):
        """Answers every hook for a while, so that a rollout gets to its next pause or its end."""
        end = self.s.now + seconds
        while self.s.now < end and (self.applications.waiting or self.seen.is_rolling):
            for wait in self.applications.waiting:
                self.applications.answer(wait, "CONTINUE", self.ask)
            self.go_on(4)

    @precondition(lambda self: self.seen.rollout)
    @rule(count=one_of([-2, 2, -3, -1, 1]))
    def scale_in_a_pause(self, count):
        self.carry_on(45)
        self.steer("pause")
        self.carry_on(10)
        self.scale(count, seconds=0)
        self.carry_on(10)

    @precondition(lambda self: self.seen.rollout and "checks" in self.seen.rollout.inputs)
    @rule(seconds=pauses)
    def toggle_scraping(self, seconds):
        self.network.scrapes = not self.network.scrapes
        self.go_on(seconds)

    @rule(duration=one_of([5, 30]))
    def suspend(self, duration):
        processes = ["autoscale", "capacity", "health", "receivers"]
        what = {"processes": processes, "reason": "", "duration": duration}
        if self.ask("cluster.suspend", cluster_id=self.s.id, **what):
            self.seen.suspended_until = self.s.now + duration
        self.go_on()

    @precondition(lambda self: self.plot["autoscale"] and self.seen.cluster)
    @rule(load=st.integers(0, MAX_SIZE + 1), silent=st.none() | picks, seconds=pauses)
    def report(self, load, silent, seconds):
        """Changes the load. With ``silent``, one node or one of Prometheus's sources lacks."""
        s, seen, source = self.s, self.seen, self.plot["autoscale"]["source"]
        seen.loads.append((s.now, load))
        self.network.load = load
        self.network.partial_since = None if silent is None else s.now
        if source == "total":
            s.report(load)
        for node in self.nodes if source == "nodes" else ():
            if silent is not None and node is pick(self.nodes, silent):
                if node.id not in seen.reporters:
                    seen.silent_since.setdefault(node.id, s.now)
                continue
            s.report(load / len(self.nodes), node)
            seen.reporters.add(node.id)
            seen.silent_since.pop(node.id, None)
        self.go_on(seconds)

    # The world.

    @rule(trouble=one_of(plots.TROUBLES))
    def begin_trouble(self, trouble):
        self.cloud.troubles.update([trouble])
        self.seen.troubles.add(trouble)

    @precondition(lambda self: self.cloud.troubles or self.cloud.refused_since or self.cloud.quota)
    @rule()
    def end_troubles(self):
        self.cloud.troubles.clear()
        self.cloud.refused_since.clear()
        self.cloud.quota = None

    @precondition(lambda self: self.servers)
    @rule(which=picks, lack=one_of(["image", "quota"]))
    def run_out(self, which, lack):
        if lack == "image":
            self.cloud.refused_since.setdefault(pick(self.servers, which).release, self.s.now)
        else:
            self.cloud.quota, self.seen.had_quota = len(self.cloud.existing), True

    @rule(name=one_of(plots.TARGETS))
    def toggle_target(self, name):
        self.look()
        self.cloud.dead_targets ^= {name}
        self.seen.had_dead_target = True
        self.look()

    @precondition(lambda self: self.servers)
    @rule(
        which=picks,
        count=one_of([1, 1, 2, MAX_SIZE]),
        fate=one_of(list(plots.FATES)),
        noticed=st.booleans(),
        seconds=pauses,
    )
    def befall(self, which, count, fate, noticed, seconds):
        servers = self.servers
        for offset in range(min(count, len(servers))):
            self.cloud.change(pick(servers, which + offset), **plots.FATES[fate])
        if noticed:
            self.ask("node.check", node_id=pick(servers, which).node, inputs={})
        self.go_on(seconds)

    @precondition(lambda self: self.servers and self.plot["health"])
    @rule(
        which=picks,
        count=one_of([1, 1, 2, MAX_SIZE]),
        for_good=st.booleans(),
        also=one_of([None, None, "protected", "is locked", "hangs"]),
    )
    def fail_health_page(self, which, count, for_good, also):
        """Lets pages fail until the policy has had time to act. ``for_good`` outlasts a restart."""
        servers = self.servers
        if also == "protected":
            self.ask("node.update", node_id=pick(servers, which).node, fields={"protected": True})
            self.wait(1)
        elif also:
            self.cloud.change(pick(servers, which), **plots.FATES[also])
        for server in (pick(servers, which + offset) for offset in range(count)):
            self.cloud.change(server, sick=True)
            self.cloud.sick_nodes |= {server.node} if for_good else set()
        self.go_on(30 if self.plot["health"]["detection"] else 130)

    @precondition(lambda self: self.servers)
    @rule(which=st.none() | picks, seconds=pauses)
    def mend(self, which, seconds):
        """Somebody puts one server right, or all, and does not tell the service."""
        for server in self.servers if which is None else [pick(self.servers, which)]:
            self.cloud.mend(server)
        self.go_on(seconds)

    # The service's own troubles.

    @rule(calls_made=st.booleans())
    def restart(self, calls_made):
        """The engine dies with work in hand: before its calls, or before it has recorded them."""
        self.s.tick()
        if calls_made:
            self.s.engine.workers.run()
        self.s.engine = self.s.new_engine()
        self.seen.restarts.append(self.s.now)
        self.go_on()

    @rule(
        length=one_of([9, 25, 4, 70]),
        what=one_of(["killed", "frozen", "only the APIs"]),
        seconds=pauses,
    )
    def outage(self, length, what, seconds):
        self.look()
        self.seen.restarts.append(self.s.now + length)
        if what == "killed":
            self.s.engine = self.s.new_engine()
        self.s.outage(length, engine_runs=what == "only the APIs")
        self.go_on(seconds)

    @precondition(lambda self: self.plot["hurried"])
    @rule()
    def tick(self):
        """The engine takes one turn, which can leave a large action between two batches."""
        self.s.engine.workers.run()
        self.s.tick()
        self.go_on()

    @rule(seconds=one_of([1, 4, 11, 25, 130]))
    def wait(self, seconds):
        self.s.run_for(seconds)
