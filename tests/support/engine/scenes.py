"""Short ways to act on a ``Scene``, and to read it."""

from senlin_lite.model.records import Action, Caller
from tests.support.health import health
from tests.support.world import mail

DOWN = (503, b"")


def drains(s, version="1.3", hooks=None, **terms):
    usual = {"criteria": "OLDEST_FIRST", "hooks": hooks or mail(timeout=900)}
    s.attach("deletion", version, **usual | terms)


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


def reboot(s):
    return s.ask("cluster.operate", cluster_id=s.id, operation="reboot", params={}, filters={})


def update(s):
    return s.update({"profile_id": s.store("profile", "box", release=2)})


def whole(s):
    return [node.status for node in s.nodes] == ["ACTIVE"] * s.cluster.desired_capacity


def start_cluster(s, project, size, timeout=30):
    caller = Caller(user="user", project=project)
    fields = {"name": "c", "desired_capacity": size, "timeout": timeout}
    fields["profile_id"] = s.store("profile", "box")
    return s.ask("cluster.create", caller, fields=fields)


def in_hand(s):
    return [job.action for _, (job,) in s.engine.workers.waiting]


def reboot_and_settle(s):
    action = reboot(s)
    s.settle()
    return action


def status_of(s, action_id):
    return s.get(Action, action_id).status


def ask_to_reboot(s, node):
    return s.ask("node.operate", node_id=node.id, operation="reboot", params={})
