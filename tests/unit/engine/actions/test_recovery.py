"""Checks and recoveries beside a cluster's other work."""

from senlin_lite.model.records import Message, Node
from tests.support.engine.scenes import ask_to_reboot, drains, status_of
from tests.support.world import Box, mail


def test_only_evidence_changes_a_status(s):
    s.create(1, min_size=1)
    (node,) = s.nodes
    s.world.kill(node)
    s.ask("node.check", node_id=node.id, inputs={})
    s.settle()
    assert s.cluster.status == "ERROR"

    for fields in {"tainted": True}, {"profile_id": s.store("profile", "box", release=2)}:
        s.ask("node.update", node_id=node.id, fields=fields)
        s.settle()
    ask_to_reboot(s, node)
    s.settle()
    assert (s.nodes[0].status, s.cluster.status) == ("ERROR", "ERROR")

    s.ask("node.recover", node_id=node.id, inputs={})
    s.settle()
    assert (s.nodes[0].status, s.cluster.status) == ("ACTIVE", "ACTIVE")


def test_work_on_one_node_does_not_lock_its_cluster(s):
    s.create(2)
    s.world.troubles["recover"] = "slow"
    busy = s.nodes[0]
    recovery = s.ask("node.recover", node_id=busy.id, inputs={"operation": "REBOOT"})
    s.settle()

    others = [s.scale(1)]
    s.settle()
    others.append(s.ask("cluster.recover", cluster_id=s.id, inputs={"check": True}))
    s.settle()
    assert [status_of(s, each) for each in others] == ["SUCCEEDED"] * 2
    update = s.update({"profile_id": s.store("profile", "box", release=2)})
    s.settle()
    assert s.get(Node, busy.id).status == "RECOVERING"

    s.run_for(2)
    assert status_of(s, recovery) == status_of(s, update) == "SUCCEEDED"
    assert {(n.status, n.profile_id) for n in s.nodes} == {("ACTIVE", s.cluster.profile_id)}
    assert s.get(Node, busy.id).physical_id == busy.physical_id
    assert s.all(Message) == []


def test_a_policy_s_recovery_that_a_removal_overtakes_is_no_failure(s, monkeypatch):
    def check_recreatable(_profile, task):
        return s.world.meet("check_recreatable", task)

    monkeypatch.setattr(Box, "check_recreatable", check_recreatable, raising=False)
    s.create(2)
    drains(s, "1.2", mail())
    s.watch_health()
    s.world.troubles["check_recreatable"] = "slow"
    dead, alive = s.nodes
    s.world.kill(dead)
    s.run_for(4)

    removal = s.scale(-1)
    s.run_for(5)

    assert [each.status for each in s.actions("NODE_RECOVER")] == ["CANCELLED"]
    assert (status_of(s, removal), [n.id for n in s.nodes]) == ("SUCCEEDED", [alive.id])
