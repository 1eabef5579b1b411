"""A ``Rig`` that runs the rounds of a health policy."""

from senlin_lite.engine.requests import bindings
from senlin_lite.model.records import Action, Binding, Event, Node
from tests.support.health import health
from tests.support.rig import Rig

DEAD = {"fail": ["check"]}


def unbraked(*modes, recovery=None, **properties):
    limits = {"max_unhealthy": "100%", "max_at_once": "100%"}
    return health(*modes, recovery=limits | (recovery or {}), **properties)


class HealthRig(Rig):
    def watched(self, size, *modes, profile=None, **properties):
        """A cluster whose health policy has its brakes off."""
        cluster = self.cluster(size, profile)
        self.settle()
        self.attach(cluster, "health", "1.3", **unbraked(*modes, **{"interval": 60} | properties))
        self.settle()
        return cluster

    def claim(self, engine=None):
        """The rounds that are due go to workers, and wait there."""
        engine = engine or self.engine
        engine.loops["polling"].tick()
        return len(engine.workers.waiting)

    def round(self, after=0, engine=None):
        self.now += after
        self.claim(engine)
        self.settle(engine)

    def of(self, cluster, kind, **fields):
        fields["cluster_id"] = cluster
        return [each for each in self.all(kind) if fields.items() <= vars(each).items()]

    def nodes(self, cluster):
        return sorted(self.of(cluster, Node), key=lambda node: node.index)

    def recovered(self, cluster):
        """The index of the node of each recovery."""
        found = self.of(cluster, Action, action="NODE_RECOVER")
        return sorted(self.get(Node, action.target).index for action in found)

    def warnings(self, cluster):
        return [event.status_reason for event in self.of(cluster, Event, level="WARN")]

    def enable(self, cluster, enabled):
        (binding,) = self.of(cluster, Binding)
        self.call(bindings.update(cluster_id=cluster, policy_id=binding.policy_id, enabled=enabled))
