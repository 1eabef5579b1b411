import pytest

from senlin_lite.model import availability
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.records import Action, Event
from tests.support.world import Box

INTERVAL = 60


@pytest.fixture(autouse=True)
def looked_at(monkeypatch):
    monkeypatch.setattr(Box, "look_interval", INTERVAL)


def ready(s):
    return [availability.is_ready(node) for node in s.nodes]


def test_a_dead_node_is_found_once_and_nothing_is_done_to_it(s):
    s.create(2)
    s.world.kill(s.nodes[0])

    s.run_for(5 * INTERVAL)

    assert (ready(s), s.nodes[0].status, s.cluster.status) == ([False, True], "ERROR", "WARNING")
    assert (s.world.removed, s.world.disrupted) == ([], [])
    assert len([each for each in s.all(Event) if "Found dead" in each.status_reason]) == 1


@pytest.mark.parametrize(("switch", "bad"), [("alive", False), ("off", True)])
def test_a_node_that_runs_again_is_ready_again(s, switch, bad):
    s.create(1)
    machine = s.world.machine(s.nodes[0])
    setattr(machine, switch, bad)
    s.run_for(INTERVAL)
    assert ready(s) == [False]

    setattr(machine, switch, not bad)
    s.run_for(INTERVAL)

    assert (ready(s), s.nodes[0].status, s.cluster.status) == ([True], "ACTIVE", "ACTIVE")


def test_a_shrink_takes_the_dead_node_and_not_one_that_runs(s):
    s.create(3)
    s.world.kill(dead := s.nodes[1])
    s.run_for(INTERVAL)

    s.scale(-1)
    s.settle()

    assert [(node, alive) for _, node, alive in s.world.removed] == [(dead.id, False)]


def test_a_capacity_policy_replaces_the_dead_node(s):
    s.create(2)
    s.attach("capacity")
    s.world.kill(dead := s.nodes[0])

    s.run_for(3 * INTERVAL)

    assert ready(s) == [True, True] and dead.id not in [node.id for node in s.nodes]


@pytest.mark.parametrize("policy", ["capacity", "health"])
def test_a_dead_stateful_node_does_not_wait_for_its_policys_next_poll(s, monkeypatch, policy):
    monkeypatch.setattr(Box, "look_interval", 5)
    s.create(2)
    s.attach("stateful")
    s.attach("capacity") if policy == "capacity" else s.watch_health(interval=600)
    s.run_for(10)
    s.world.kill(dead := s.nodes[0])

    s.run_for(15)

    assert ready(s) == [True, True] and s.nodes[0].physical_id != dead.physical_id


def test_a_look_that_fails_says_nothing_of_the_nodes(s):
    s.create(1)
    s.world.troubles["check"] = "fails"

    s.run_for(2 * INTERVAL)

    assert ready(s) == [True]


def test_two_engines_share_the_clusters_out(s, monkeypatch):
    looks, other = [], s.new_engine()
    s.create(1)
    monkeypatch.setattr(Box, "check", lambda self, task: looks.append(task.node.id))
    for engine in s.engine, other:
        engine.loops["heartbeat"].tick()

    s.now += INTERVAL
    for engine in s.engine, other:
        engine.loops["liveness"].tick()
        engine.workers.run()

    assert looks == [s.nodes[0].id]


@pytest.mark.parametrize("found_by", ["look", "check"])
def test_a_node_in_error_that_was_off_and_runs_again_is_not_recreated(s, monkeypatch, found_by):
    s.create(1)
    machine = s.world.machine(s.nodes[0])
    if found_by == "look":
        machine.alive = False
        s.run_for(INTERVAL)
        machine.alive, machine.off = True, True
    else:
        machine.off = True
        with monkeypatch.context() as patch:  # as for a server, whose check fails while it is off
            patch.setattr(Box, "check", lambda *_: "It is off.")
            patch.setattr(Box, "inspect", lambda *_, **__: Finding(Life.OFF, "It is off."))
            s.ask("node.check", node_id=s.nodes[0].id, inputs={})
            s.settle()
    s.run_for(INTERVAL)
    assert (s.nodes[0].status, s.nodes[0].life) == ("ERROR", Life.OFF)

    machine.off = False
    s.run_for(INTERVAL)

    assert ready(s) == [True]
    s.ask("cluster.recover", cluster_id=s.id, inputs={})
    s.settle()
    assert s.world.removed == []


def test_a_node_that_a_policy_did_not_take_in_is_found_dead_too(s):
    s.create(0)
    s.attach("registry")
    s.world.troubles["node_joined"] = "fails"
    s.scale(1)
    s.settle()
    assert s.nodes[0].status == "WARNING"

    s.world.kill(s.nodes[0])
    s.run_for(INTERVAL)

    assert (s.nodes[0].status, s.nodes[0].life) == ("ERROR", Life.DEAD)


def test_a_node_that_a_check_found_off_is_no_victim_once_it_runs_again(s, monkeypatch):
    s.create(3)
    stopped, started, _ = s.nodes
    monkeypatch.setattr(Box, "inspect", lambda _, task, reported: finding(task.node))
    monkeypatch.setattr(Box, "check", lambda _, task: finding(task.node).reason or None)

    def finding(node):
        return Finding(Life.OFF, "It is off.") if s.world.machine(node).off else Finding()

    s.world.machine(stopped).off = s.world.machine(started).off = True
    s.ask("cluster.check", cluster_id=s.id, inputs={})
    s.settle()
    s.world.machine(started).off = False

    s.run_for(INTERVAL)

    assert [node.status for node in s.nodes] == ["ERROR", "ACTIVE", "ACTIVE"]


def test_a_node_that_other_work_has_found_dead_does_not_stay_active(s):
    s.create(1)
    s.world.kill(node := s.nodes[0])
    s.engine.transact(lambda tx: setattr(tx.lock_node(node.id), "life", Life.DEAD))

    s.run_for(INTERVAL)

    assert s.nodes[0].status == "ERROR"


def test_a_recovery_starts_a_node_that_is_off_but_not_one_that_was_stopped(s):
    s.create(2)
    off, stopped = s.nodes
    s.ask("node.operate", node_id=stopped.id, operation="stop", params={})
    s.world.machine(off).off = True
    s.run_for(INTERVAL)

    s.ask("cluster.recover", cluster_id=s.id, inputs={})
    s.run_for(1)

    assert (ready(s), s.world.removed) == ([True, False], [])


def test_a_rollout_does_not_wait_for_the_health_policy_to_find_its_new_nodes_dead(s, monkeypatch):
    monkeypatch.setattr(Box, "look_interval", 5)
    s.create(1)
    s.watch_health(interval=600)
    s.attach("doorman")
    s.world.fails[2] = {"page"}
    s.run_for(1)
    rollout = s.roll_out(2, max_failures=0)
    s.run_for(1)
    s.world.kill(s.nodes[1])

    s.run_for(6)

    ended = s.get(Action, rollout)
    assert ended.status == "FAILED" and "It is dead." in ended.status_reason
