"""A node's own protection: who honours it, when it is refused, and when it lapses."""

import pytest

from senlin_lite.engine.polling import resizing
from senlin_lite.model.errors import Conflict
from senlin_lite.model.records import Action, Node
from tests.support.engine.scenes import ask_to_reboot, destroyed_alive, drains, operate, protect
from tests.support.engine.speaking import busy, follow_load, free, ids, leave
from tests.support.engine.stateful import releases, stateful
from tests.support.world import mail


@pytest.mark.parametrize("terms", [{}, {"max_draining": 1}])
def test_a_shrink_takes_it_last_and_only_once_it_lifts_its_protection(s, terms):
    s.create(2)
    drains(s, hooks=mail(timeout=0), **terms)
    oldest, other = s.nodes
    busy(s, oldest)

    s.scale(-1)
    s.settle()
    waiting = s.scale(-1)
    s.run_for(s.cluster.timeout - 1)
    assert (destroyed_alive(s), s.get(Action, waiting).status) == ([other.id], "WAITING")

    free(s, oldest)
    s.run_for(1)
    assert (s.nodes, s.get(Action, waiting).status) == ([], "SUCCEEDED")


def all_busy(s, size):
    s.create(size)
    s.run_for(20)
    for node in s.nodes:
        busy(s, node)
    return s.nodes


def test_runners_that_are_never_idle_shrink_as_their_jobs_end(s):
    runners = all_busy(s, 4)
    shrink = s.scale(-2)
    s.run_for(1)
    chosen = [node for node in s.nodes if node.leaving]
    assert (len(chosen), s.cluster.desired_capacity) == (2, 2)

    for node in (node for node in s.nodes if not node.leaving):
        leave(s, node)
    s.run_for(5)
    assert len(s.nodes) == 4  # the others are replaced meanwhile
    for node in chosen:
        leave(s, node)
    s.run_for(5)

    assert len(s.nodes) == 2 and not {node.id for node in runners} & {*ids(s)}
    assert (s.get(Action, shrink).status, destroyed_alive(s)) == ("SUCCEEDED", [])


def test_a_shrink_waits_for_no_dead_node_and_for_a_busy_one_only_until_the_timeout(s):
    stays, dies = all_busy(s, 2)
    shrink = s.scale(-2)
    s.run_for(1)

    s.world.kill(dies)
    s.run_for(30)
    assert ids(s) == [stays.id]
    s.run_for(s.cluster.timeout)

    ended = s.get(Action, shrink)
    assert ended.status == "FAILED" and "still protects itself" in ended.status_reason
    assert (ids(s), s.cluster.desired_capacity, destroyed_alive(s)) == ([stays.id], 1, [])
    assert s.nodes[0].lifecycle_state == "IN_SERVICE" and s.nodes[0].self_protected


def test_a_shrink_that_waits_for_it_does_not_hold_up_its_clusters_deletion(s):
    all_busy(s, 2)
    s.scale(-1)
    s.run_for(1)

    deletion = s.ask("cluster.delete", cluster_id=s.id, force=True)
    s.run_for(5)

    assert s.get(Action, deletion).status == "SUCCEEDED"


def test_neither_protection_lifts_the_other(s):
    s.create(2)
    first, second = s.nodes
    for node in first, second:
        protect(s, node)
        busy(s, node)

    free(s, first)
    s.ask("node.update", node_id=second.id, fields={"protected": False})
    s.scale(-1)
    s.settle()

    assert [(n.protected, n.self_protected) for n in s.nodes] == [(True, False), (False, True)]


@pytest.mark.parametrize("terms", [{}, {"max_draining": 1}])
def test_a_victim_is_refused_from_its_election_until_it_stays(s, terms):
    s.create(2)
    drains(s, **terms)
    s.scale(-2)

    for node in s.nodes:
        with pytest.raises(Conflict, match="must take no work now, since it is on its way out"):
            busy(s, node)

    s.settle()
    hook = s.waiting[0]
    s.answer(hook, "ABANDON")
    s.settle()
    busy(s, next(node for node in s.nodes if node.id == hook.target))
    assert [node.id for node in s.nodes if node.self_protected] == [hook.target]


def test_a_victim_whose_batch_is_yet_to_come_is_refused(s):
    s.use_batches_of(2)
    s.create(6)
    drains(s)
    s.scale(-6)
    s.tick()
    unasked = [node for node in s.nodes if not node.action_id]

    with pytest.raises(Conflict):
        busy(s, unasked[-1])


def test_it_is_refused_before_its_launch_hook_and_during_its_clusters_deletion(s):
    s.create(0)
    s.attach("launch", hooks=mail(timeout=60))
    s.scale(1)
    s.settle()
    with pytest.raises(Conflict, match="launch hook"):
        busy(s, s.nodes[0])
    s.answer(s.waiting[0], "CONTINUE")
    s.settle()
    busy(s, node := s.nodes[0])

    s.ask("cluster.delete", cluster_id=s.id, force=False)
    with pytest.raises(Conflict, match="being deleted"):
        busy(s, node)
    s.run_for(1)
    assert destroyed_alive(s) == [node.id]


def test_a_stateful_node_is_refused_as_soon_as_a_rollout_has_chosen_it(s):
    stateful(s, 1)
    s.roll_out(2, ask=s.ask, on_failure="PAUSE")
    (node,) = s.nodes
    assert node.action_id and node.lifecycle_state == "IN_SERVICE"

    with pytest.raises(Conflict, match="maintenance"):
        busy(s, node)


def test_a_restart_is_announced_and_ends_it(s):
    s.create(1)
    drains(s)
    busy(s, node := s.nodes[0])
    ask_to_reboot(s, node)
    s.settle()
    assert s.nodes[0].self_protected
    with pytest.raises(Conflict, match="maintenance"):
        busy(s, node)

    s.answer(s.waiting[0], "CONTINUE")
    s.settle()

    assert s.world.disrupted and not s.nodes[0].self_protected


def test_a_dead_node_is_recovered_without_it(s):
    s.create(1)
    s.watch_health()
    busy(s, node := s.nodes[0])

    s.world.kill(node)
    s.run_for(10)

    assert s.world.is_alive(s.nodes[0]) and not s.nodes[0].self_protected


def test_a_node_that_has_switched_itself_off_is_started_without_it(s):
    s.create(1)
    s.watch_health()
    busy(s, node := s.nodes[0])

    s.world.machine(node).off = True
    s.run_for(10)

    assert not s.world.machine(node).off and not s.nodes[0].self_protected


def test_a_node_that_was_wrongly_found_dead_has_it_again(s):
    s.create(1)
    busy(s, node := s.nodes[0])
    found = []

    for alive in False, True:
        s.world.machine(node).alive = alive
        s.ask("node.check", node_id=node.id, inputs={})
        s.settle()
        found.append(s.nodes[0].protects_itself)

    assert found == [False, True]


def test_a_stop_and_a_new_url_end_it(s):
    s.create(2)
    for node in s.nodes:
        busy(s, node)

    operate(s, s.nodes[0], "stop")
    s.ask("node.rotate_lifecycle_url", node_id=s.nodes[1].id)

    assert [node.self_protected for node in s.nodes] == [False, False]


def test_a_replacement_by_age_waits_for_a_free_moment(s):
    s.create(1)
    busy(s, node := s.nodes[0])
    s.attach("capacity", max_node_age=1000)
    s.run_for(1100)
    assert (len(s.nodes), destroyed_alive(s)) == (2, [])

    free(s, node)

    with pytest.raises(Conflict):  # it has been taken in the same transaction
        busy(s, node)
    s.settle()
    assert destroyed_alive(s) == [node.id]


def test_a_rollout_waits_for_a_busy_node(s):
    s.create(3)
    busy(s, node := s.nodes[0])
    rollout = s.roll_out(2)
    s.run_for(300)
    assert f"Node '{node.name}' has protected itself." in s.get(Action, rollout).status_reason

    free(s, node)
    s.run_for(1)

    assert (s.get(Action, rollout).status, releases(s)) == ("SUCCEEDED", [2, 2, 2])


def test_a_rollout_passes_over_a_node_that_stays_busy_and_does_not_roll_back(s):
    s.create(3)
    busy(s, node := s.nodes[0])

    rollout = s.roll_out(2, progress_timeout=100)
    s.run_for(110)

    ended = s.get(Action, rollout)
    assert (ended.status, ended.outputs["nodes_skipped"]) == ("FAILED", [node.id])
    assert (releases(s), s.release_of(s.cluster)) == ([1, 2, 2], 2)


def test_a_shrink_that_has_lost_the_race_does_not_hold_the_next_one_up(s, monkeypatch):
    s.create(3)
    start, nodes = resizing.start, s.nodes

    def after_a_protection(tx, *more):
        tx.db.require(Node, nodes[0].id).self_protected = True
        monkeypatch.undo()
        start(tx, *more)

    monkeypatch.setattr(resizing, "start", after_a_protection)
    follow_load(s, 0)
    s.run_for(20, lambda: s.report(0))
    assert ids(s) == [nodes[0].id]

    free(s, nodes[0])
    s.run_for(20, lambda: s.report(0))

    assert s.nodes == []
