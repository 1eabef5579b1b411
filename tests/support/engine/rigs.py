"""Short ways to act on a ``Rig``, and to read it."""

from senlin_lite.engine.requests import nodes, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Action, Cluster
from senlin_lite.model.spec import Boolean
from senlin_lite.plugin.types import PolicyType, Version

SILENT_HOOK = {"type": "none", "timeout": 100}


def scale(cluster, kind=Kind.CLUSTER_SCALE_OUT):
    return scaling.scale(cluster_id=cluster, kind=kind, inputs={})


class Registry(PolicyType):
    """Keeps something outside in step with the members, as a load balancer's policy does."""

    versions = {"1.0": Version("2026.12")}
    properties_schema = {"broken": Boolean(default=False)}
    priority = 500
    triggers = (Kind.CLUSTER_UPDATE, Kind.CLUSTER_RESIZE, Kind.NODE_DELETE)

    def after(self, situation, binding):
        binding.data.setdefault("ended", []).append(situation.kind)

    def survey(self, task):
        pass

    def node_draining(self, task):
        pass

    def node_leaving(self, task):
        if self.properties["broken"]:
            raise ActionFailed("The registry refuses.")


def attach_registry(rig, cluster, **properties):
    rig.catalog.policies._installed["senlin.policy.registry"] = Registry
    rig.attach(cluster, "registry", "1.0", **properties)


def ready(rig, size, **fields):
    cluster = rig.cluster(size, **fields)
    rig.settle()
    return cluster


def child_of(rig, parent):
    (child,) = (action for action in rig.all(Action) if action.parent_id == parent)
    return child


def create_member(rig, cluster):
    fields = {"name": "n", "profile_id": rig.get(Cluster, cluster).profile_id}
    return rig.call(nodes.create(fields=fields, cluster_id=cluster))[1]


def pass_time(rig, seconds):
    rig.now += seconds
    rig.settle()
