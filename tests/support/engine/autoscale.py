"""An autoscale policy in a ``Scene``."""

from senlin_lite.db.queue import Queue
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Policy
from tests.support.scene import START

LOAD = {"name": "load", "source": "reported", "target": 10}
JOBS = {"name": "jobs", "source": "queue", "queue": "jobs", "target": 10}


def autoscale(s, metric=None, **properties):
    quick = {"metrics": [LOAD | (metric or {})], "scale_in_window": 60, "warm_up": 0}
    s.attach("autoscale", **quick | properties)


def hold(s, load, seconds):
    """Reports the cluster's load before each look. A function gives each node's own instead."""
    for _ in range(seconds // 15):
        for node in s.nodes if callable(load) else ():
            s.report(load(node), node)
        if not callable(load):
            s.report(load)
        s.run_for(15)


def resizes(s):
    found = s.actions("CLUSTER_RESIZE")
    return [(round(each.created_at - START), each.inputs["number"]) for each in found]


def trouble(s):
    return "".join(each.trouble for each in s.all(Watch))


def condition(s):
    return s.catalog.policies.of(s.get(Policy, s.attached("autoscale"))).condition_for(trouble(s))


def queue(s, name="jobs"):
    return Queue("project", name, s.now)


def fail(s, nodes):
    for node in nodes:
        s.world.kill(node)
        s.ask("node.check", node_id=node.id, inputs={})
    s.settle()
