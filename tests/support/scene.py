"""One cluster of ``box`` nodes on a held clock, driven by the names of the engine's requests."""

import contextlib
import functools
import inspect
import random
from datetime import UTC, datetime

import sqlalchemy as sa

from senlin_lite.db import looks, reports
from senlin_lite.db.tables.base import metadata
from senlin_lite.db.unit import select
from senlin_lite.engine.service import Engine
from senlin_lite.model.errors import Error
from senlin_lite.model.records import (
    Action,
    Binding,
    Caller,
    Cluster,
    Event,
    Node,
    Policy,
    Profile,
    new_id,
)
from tests.support import world as plugins
from tests.support.api import spec
from tests.support.rig import Workers

CALLER = Caller(user="user", project="project")
START = 1_800_000_000.0
HOUSEKEEPING = ("heartbeat", "retention", "tidy")


class Commits:
    """Counts the transactions of this process."""

    count = 0


@sa.event.listens_for(sa.Engine, "commit")
def _count_commit(_connection):
    Commits.count += 1


class Scene:
    def __init__(self, catalog, **more_policies):
        tables = metadata.sorted_tables[::-1]
        catalog.database.write(lambda db: [db.execute(each.delete()) for each in tables])
        self.catalog, self.now = catalog, START
        self.world = plugins.install(catalog, **more_policies)
        self.world.clock = lambda: self.now
        self.tuning = {}
        self.engine = self.new_engine()

    def use_batches_of(self, size):
        """So that a cluster of a few nodes is treated as a very large one is."""
        self.tuning = {"batch": size}
        self.engine = self.new_engine()

    def new_engine(self, lag=lambda: 0):
        """``lag`` gives how far its time of day is behind."""
        workers, clocks = Workers(), {"clock": lambda: self.now - lag()}
        if "monotonic" in inspect.signature(Engine).parameters:
            clocks["monotonic"] = lambda: self.now
        engine = Engine(
            self.catalog, **clocks, **self.tuning, rng=random.Random(0), threads=lambda _: workers
        )
        engine.workers = workers
        return engine

    # Time.

    def tick(self, engine=None):
        """Runs each loop once, but no worker. Gives the time at which something is due next."""
        loops = (engine or self.engine).loops
        moments = [loop.tick() for name, loop in loops.items() if name not in HOUSEKEEPING]
        return min(each for each in moments if each is not None)

    def settle(self):
        """Does all that is due now, and gives the time at which something is due next."""
        quiet = 0
        for _ in range(1000):
            self.engine.workers.run()
            commits, due = Commits.count, self.tick()
            quiet = quiet + 1 if due > self.now and not self.engine.workers.waiting else 0
            # A loop that wrote may have made work for another that had already run.
            if quiet >= (1 if commits == Commits.count else 2):
                return due
        raise AssertionError("The engine does not come to rest.")

    def run_for(self, seconds, look=lambda: None):
        end = self.now + seconds
        while (due := self.settle()) <= end:
            look()
            self.now = due
        if self.now != end:
            self.now = end
            self.settle()
        look()

    def outage(self, seconds, *, engine_runs=False):
        """Lets time pass in which no API is heard, as a jump of ``now`` alone does not.

        The whole service is frozen, or else only the APIs are down.
        """
        self.pulse()
        if engine_runs:
            self.run_for(seconds)
        else:
            self.now += seconds
        self.pulse(interrupted=True)
        self.catalog.database.write(lambda db: db.execute(metadata.tables["pulses"].delete()))

    def pulse(self, api="api", unread=None, interrupted=False):
        """Plays an API. From the first pulse on, a gap between two is an outage."""
        self.ask("pulse", api=api, sent_at=self.now, unread=unread or {}, interrupted=interrupted)

    # Requests.

    def ask(self, request, caller=CALLER, /, **args):
        return self.engine.handle(request, caller, args, new_id(), float("inf"))

    def attempt(self, request, /, **args):
        with contextlib.suppress(Error):
            return self.ask(request, **args)

    def store(self, kind, type_name, version="1.0", **properties):
        fields = {"name": kind, "type": f"{type_name}-{version}"}
        fields["spec"] = spec(type_name, version, **properties)
        return self.ask("spec.create", kind=kind, fields=fields)["id"]

    def create(self, size, **fields):
        given = {"name": "c", "desired_capacity": size, "timeout": 30}
        given["profile_id"] = self.store("profile", "box")
        self.id = self.ask("cluster.create", fields=given | fields)[0]["id"]
        self.settle()

    def attach(self, kind, version="1.0", **properties):
        policy = self.store("policy", f"senlin.policy.{kind}", version, **properties)
        self.ask("binding.attach", cluster_id=self.id, policy_id=policy, enabled=True)
        self.settle()

    def detach(self, kind):
        self.ask("binding.detach", cluster_id=self.id, policy_id=self.attached(kind))
        self.settle()

    def watch_health(self, interval=4, version="1.2"):
        detection = {"interval": interval, "node_update_timeout": 0}
        detection["detection_modes"] = [{"type": "NODE_STATUS_POLLING"}]
        self.attach("health", version, detection=detection, recovery={"actions": []})

    def scale(self, count, ask=None):
        kind = "CLUSTER_SCALE_OUT" if count > 0 else "CLUSTER_SCALE_IN"
        inputs = {"count": abs(count)}
        return (ask or self.ask)("cluster.scale", cluster_id=self.id, kind=kind, inputs=inputs)

    def update(self, fields, ask=None, **sizes):
        given = {"cluster_id": self.id, "fields": fields, "sizes": sizes, "profile_only": False}
        return (ask or self.ask)("cluster.update", **given)

    def roll_out(self, release, shape="square", ask=None, **terms):
        """Starts a rollout to a release of ``box``, or for None to the cluster's own profile."""
        if release:
            terms["profile_id"] = self.store("profile", "box", release=release, shape=shape)
        action_id = (ask or self.ask)("rollout.start", cluster_id=self.id, inputs=terms)
        if not ask:
            self.settle()
        return action_id

    def answer(self, action, result, **consumer):
        hook = {"cluster_id": self.id, "token": action.id}
        self.ask("hook.complete", **hook, result=result, strict=True, **consumer)

    def cancel(self, action_id, ask=None):
        action = self.get(Action, action_id)
        where = {"action_id": action.id, "cluster_id": action.cluster_id, "target": action.target}
        return (ask or self.ask)("action.cancel", **where, force=False, staying_is_outcome=True)

    def alarm(self, **alarm):
        """Calls a receiver that scales in by one."""
        args = {"cluster_id": self.id, "kind": "CLUSTER_SCALE_IN", "inputs": {}}
        relayed = {"message_id": None, "name": "cluster.scale", "args": args}
        return self.ask("receiver.relay", receiver_id=self.receiver, **relayed, **alarm)

    def report(self, load, node=None):
        """Reports the figure ``load``, for the cluster or for one of its nodes."""
        reports.store(
            self.catalog.database, self.id, node.id if node else self.id, {"load": load}, self.now
        )

    @functools.cached_property
    def receiver(self):
        fields = {"name": "shrink", "type": "webhook", "cluster_id": self.id, **CALLER.ownership}
        return self.ask("receiver.create", fields=fields)["id"]

    def book(self, end, before_end, action="notification"):
        """Reserves a host until so many seconds from the start, and gives a cluster's config."""
        self.ask("host.create", fields={"hypervisor_hostname": "host"}, extras={})
        terms = {"min": 1, "max": 1, "hypervisor_properties": "", "resource_properties": ""}
        fields = {"name": "rent", "reservations": [terms | {"before_end_action": action}]}
        dates = {"start_date": 0, "before_end_date": before_end, "end_date": end}
        lease = self.ask("lease.create", fields=fields | {k: date(v) for k, v in dates.items()})
        self.lease = lease["id"]
        return {"reservation": lease["reservations"][0]["id"]}

    # Records.

    def all(self, kind):
        with self.catalog.database.read() as db:
            return db.records(kind, select(kind))

    def get(self, kind, record_id):
        with self.catalog.database.read() as db:
            return db.get(kind, record_id)

    @property
    def cluster(self):
        return self.get(Cluster, self.id)

    @property
    def nodes(self):
        return sorted((n for n in self.all(Node) if n.cluster_id), key=lambda node: node.index)

    @property
    def waiting(self):
        return [each for each in self.actions() if each.hook and not each.hook["result"]]

    def actions(self, kind=None):
        found = (each for each in self.all(Action) if kind in (None, each.action))
        return sorted(found, key=lambda each: each.created_at)

    def release_of(self, user):
        return self.get(Profile, user.profile_id).spec["properties"].get("release", 1)

    def attached(self, kind):
        policies = (self.get(Policy, each.policy_id) for each in self.all(Binding))
        return next((p.id for p in policies if p.type.startswith(f"senlin.policy.{kind}-")), None)

    def looks(self):
        with self.catalog.database.read() as db:
            return looks.latest(db, looks.autoscaler(db, self.id)[0].id)

    def warnings(self):
        events = sorted(self.all(Event), key=lambda each: each.timestamp)
        return [each.status_reason for each in events if each.level == "WARN"]


def date(seconds):
    return datetime.fromtimestamp(START + seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")
