"""The rig, with two hosts, and with time that passes as the engine's own deadlines ask."""

from senlin_lite.engine.requests import hosts, leases, lifecycle
from senlin_lite.model.leases import dates
from senlin_lite.model.leases.records import Lease
from senlin_lite.model.records import Action, Cluster, Message, Node
from tests.support.rig import Rig, open_catalog

TERMS = {"min": 2, "max": 2, "hypervisor_properties": "", "resource_properties": ""}


class LeaseRig(Rig):
    """Times are seconds from its start."""

    def __init__(self, directory):
        super().__init__(open_catalog(directory))
        self.zero = self.now
        for name, vcpus in ("small", 2), ("large", 4):
            self.call(hosts.create(fields={"hypervisor_hostname": name, "vcpus": vcpus}, extras={}))

    def settle(self, engine=None):
        """Gives the next moment at which the engine would wake by itself."""
        engine = engine or self.engine
        for _ in range(100):
            engine.loops["leases"].tick()
            super().settle(engine)
            moments = [engine.loops["leases"].tick(), engine.runner.tick()]
            due = min((each for each in moments if each is not None), default=float("inf"))
            if due > self.now and not engine.workers.waiting:
                return due
        raise AssertionError("The engine does not come to rest.")

    def run_until(self, seconds):
        while (due := self.settle()) <= self.zero + seconds:
            self.now = due
        self.now = self.zero + seconds

    def down_until(self, seconds):
        """The engine dies, and another starts then."""
        self.now = self.zero + seconds
        self.engine = self.new_engine()

    def _dates(self, given):
        return {f"{k}_date": dates.show(self.zero + v) for k, v in given.items() if v is not None}

    def book(self, action="notification", start=0, before_end=500, end=1000):
        """The lease's id. ``tie`` is then the ``config`` for its clusters."""
        fields = self._dates({"start": start, "before_end": before_end, "end": end})
        fields |= {"name": "l", "reservations": [TERMS | {"before_end_action": action}]}
        lease = self.call(leases.create(fields=fields))
        self.tie = {"reservation": lease["reservations"][0]["id"]}
        return lease["id"]

    def move(self, lease_id, **given):
        return self.call(leases.update(lease_id=lease_id, fields=self._dates(given)))

    def tied(self, size, profile=None, deletion=None, **fields):
        cluster = self.cluster(size, profile, config=self.tie, **fields)
        self.run_until(self.now - self.zero + (profile or {}).get("delay", 0))
        if deletion is not None:
            self.attach(cluster, "deletion", "1.2", **deletion)
        return cluster

    def lease(self, lease_id):
        """Its status, and those of its events."""
        lease = self.get(Lease, lease_id)
        return lease.status, *(lease.events[kind] for kind in lease.schedule)

    def nodes(self):
        """In the order in which they were made."""
        return self.all(Node)

    def sizes(self, cluster_id):
        cluster = self.get(Cluster, cluster_id)
        members = [node for node in self.nodes() if node.cluster_id == cluster_id]
        return cluster.min_size, cluster.desired_capacity, len(members)

    def actions(self, kind):
        found = (action for action in self.all(Action) if action.action == kind)
        return sorted(found, key=lambda action: action.created_at)

    def waiting(self):
        return [a for a in self.actions("NODE_DELETE") if a.hook and not a.hook["result"]]

    def answer(self, action, result):
        hook = {"cluster_id": action.cluster_id, "token": action.id}
        self.call(lifecycle.complete(**hook, result=result, strict=True))

    def messages(self, transition):
        bodies = (message.body for message in self.all(Message))
        return [body for body in bodies if body["lifecycle_transition_type"] == transition]

    def at_rest(self):
        self.settle()
        return all(action.ended for action in self.all(Action))
