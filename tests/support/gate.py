"""What the tests of the gate and of the budget share."""

from senlin_lite.model.records import Action
from tests.support.health import health
from tests.support.world import mail

DOWN = (503, b"")


def drains(s, version="1.3", hooks=None, **terms):
    hooks = hooks or mail(timeout=900)
    s.attach("deletion", version, criteria="OLDEST_FIRST", hooks=hooks, **terms)


def watch(s, *modes, **properties):
    s.attach("health", "1.1", **health(*modes, **{"interval": 60} | properties))


def protect(s, node):
    s.ask("node.update", node_id=node.id, fields={"protected": True})


def operate(s, node, operation):
    action = s.ask("node.operate", node_id=node.id, operation=operation, params={})
    s.settle()
    return s.get(Action, action)


def destroyed_alive(s):
    return [node_id for _, node_id, alive in s.world.removed if alive]
