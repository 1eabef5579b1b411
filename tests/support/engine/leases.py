"""Short ways to act on a ``LeaseRig``, and to read it."""

from senlin_lite.engine.requests import scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.leases.records import Reservation
from senlin_lite.model.records import Action

OVER = ("TERMINATED", "DONE", "DONE", "DONE")


def scale_out(rig, cluster, count=1):
    inputs = {"count": count}
    action = rig.call(scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_OUT, inputs=inputs))
    rig.settle()
    return rig.get(Action, action)


def hosts(rig):
    return [node.placement.get("host") for node in rig.nodes()]


def snapshots(rig):
    return rig.get(Reservation, rig.tie["reservation"]).snapshots
