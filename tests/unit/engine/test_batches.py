"""An action on more nodes than one transaction starts."""

from collections import Counter
from types import SimpleNamespace

import pytest

from senlin_lite import rpc
from senlin_lite.engine import machine, registry
from senlin_lite.engine.requests import clusters
from senlin_lite.model.errors import ActionConflict, ResourceIsLocked, ServiceUnavailable
from senlin_lite.model.records import Action, Cluster, Node
from tests.support.rig import open_catalog
from tests.support.scene import CALLER, Scene
from tests.support.world import mail

ON_HOOK = "WAITING_LIFECYCLE_COMPLETION"


@pytest.fixture
def s(tmp_path):
    scene = Scene(open_catalog(tmp_path))
    scene.create(7)
    scene.attach("deletion", version="1.3", reclaim=True, hooks=mail(timeout=600))
    scene.use_batches_of(2)
    return scene


def begin_shrink(s, count):
    return s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_SCALE_IN", inputs={"count": count})


def stand(s):
    (cluster,) = s.all(Cluster)
    drains = Counter(each.status for each in s.actions("NODE_DELETE"))
    return cluster.desired_capacity, sum(node.leaving for node in s.all(Node)), drains[ON_HOOK]


@pytest.fixture
def slow_client(s, monkeypatch):
    """Gives the API's side of a call, to an engine for which each batch takes five seconds."""
    begin_batch = registry.STEPS["large_removal.begin_batch"]

    def slowly(*args, **kwargs):
        s.now += 5
        return begin_batch(*args, **kwargs)

    monkeypatch.setitem(registry.STEPS, "large_removal.begin_batch", slowly)
    monkeypatch.setattr(rpc, "time", SimpleNamespace(time=lambda: s.now, monotonic=lambda: s.now))
    s.use_batches_of(1)
    return rpc.EngineClient(s.catalog.conf, rpc.InProcess(s.engine), s.catalog.database)


def cancel(s, removal):
    s.cancel(removal)


def reclaim(s, _removal):
    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_SCALE_OUT", inputs={"count": 6})
    s.engine.runner.tick()


def delete(s, _removal):
    s.ask("cluster.delete", cluster_id=s.id, force=True)
    s.engine.runner.tick()


def on_hooks(s):
    return [each for each in s.actions("NODE_DELETE") if each.status == ON_HOOK]


def cancel_directly(tx, cluster_id, action_id):
    tx.lock_scope(cluster_id, "", catch_up=False)
    machine.cancel(tx, tx.db.require(Action, action_id), "Enough.")


def test_the_request_ends_first_and_the_election_is_whole(s):
    removal = begin_shrink(s, 6)
    assert (stand(s), s.all(Cluster)[0].status) == ((7, 0, 0), "RESIZING")
    assert s.get(Action, removal).lock

    s.engine.runner.tick()
    assert stand(s) == (1, 6, 2)

    s.run_for(1)
    assert stand(s) == (1, 6, 6)


def test_victims_that_have_not_been_told_yet_are_taken_back_or_cancelled(s):
    removal = begin_shrink(s, 6)
    s.engine.runner.tick()

    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_SCALE_OUT", inputs={"count": 2})
    assert (stand(s), len(s.all(Node))) == ((3, 4, 4), 7)
    s.cancel(removal)
    s.run_for(1)

    assert stand(s) == (7, 0, 0)


def test_hooks_are_answered_between_the_batches(s):
    removal = begin_shrink(s, 6)
    s.engine.runner.tick()
    first, second = (each.id for each in s.actions("NODE_DELETE"))

    for token, result in (first, "ABANDON"), (second, "CONTINUE"):
        s.ask("hook.complete", cluster_id=s.id, token=token, result=result, strict=True)
    assert stand(s) == (2, 5, 0)
    s.engine.runner.tick()
    assert stand(s)[2] == 2

    s.run_for(700)
    assert (stand(s), s.get(Action, removal).status) == ((2, 0, 0), "CANCELLED")
    assert len({each.outputs["elected_because"] for each in s.actions("NODE_DELETE")}) == 1


def test_new_nodes_are_recorded_at_once_and_started_in_batches(s):
    growth = s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_SCALE_OUT", inputs={"count": 5})

    s.engine.runner.tick()
    assert (stand(s)[0], len(s.all(Node)), len(s.actions("NODE_CREATE"))) == (12, 12, 7 + 2)

    s.run_for(1)
    assert len(s.get(Action, growth).outputs["nodes_added"]) == 5
    assert {node.status for node in s.all(Node)} == {"ACTIVE"}


def test_a_batch_that_fails_leaves_its_nodes_and_the_later_ones_in_service(s, monkeypatch):
    removal = begin_shrink(s, 6)
    s.engine.runner.tick()
    monkeypatch.setitem(registry.STEPS, "large_removal.begin_batch", lambda *_, **__: 1 / 0)

    s.run_for(700)

    assert (stand(s), len(s.all(Node))) == ((5, 0, 0), 5)
    assert (s.get(Action, removal).status, s.all(Cluster)[0].status) == ("FAILED", "ACTIVE")


def test_a_refused_request_does_not_undo_the_batches_that_it_waited_for(s):
    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_SCALE_OUT", inputs={"count": 5})
    s.engine.runner.tick()

    with pytest.raises(ResourceIsLocked):
        begin_shrink(s, 1)

    assert len(s.actions("NODE_CREATE")) == 7 + 5


def test_a_request_outlasts_batches_that_take_longer_than_the_engine_timeout(s, slow_client):
    begin_shrink(s, 5)
    s.engine.runner.tick()

    deletion = slow_client.call(CALLER, clusters.delete(cluster_id=s.id, force=True))

    assert [each.id for each in s.actions("CLUSTER_DELETE")] == [deletion]


def test_a_request_does_not_wait_for_batches_for_ever(s, slow_client, monkeypatch):
    monkeypatch.setattr(rpc, "BATCHES_SECONDS", 12)
    begin_shrink(s, 7)
    s.engine.runner.tick()

    with pytest.raises(ServiceUnavailable, match="busy with a large action") as refusal:
        slow_client.call(CALLER, clusters.delete(cluster_id=s.id, force=True))

    assert (refusal.type, s.actions("CLUSTER_DELETE")) == (ServiceUnavailable, [])


def test_a_node_that_awaits_its_batch_is_not_elected_for_one_that_declines(tmp_path):
    s = Scene(open_catalog(tmp_path))
    s.create(2)
    s.attach("deletion", version="1.3", criteria="YOUNGEST_FIRST", hooks=mail(timeout=600))
    s.use_batches_of(2)
    begin_shrink(s, 1)
    (victim,) = s.actions("NODE_DELETE")
    growth = s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_SCALE_OUT", inputs={"count": 6})
    s.engine.runner.tick()

    s.ask("hook.complete", cluster_id=s.id, token=victim.id, result="DECLINE", strict=True)

    assert {a.target for a in s.actions("NODE_DELETE")} <= {
        a.target for a in s.actions("NODE_CREATE")
    }
    s.run_for(700)
    assert (s.get(Action, growth).status, len(s.all(Node))) == ("SUCCEEDED", 7)


def test_a_cluster_recovers_if_even_the_clean_up_of_a_batch_fails(s, monkeypatch):
    begin_shrink(s, 6)
    s.engine.runner.tick()
    for name in "large_removal.begin_batch", "batches.give_up":
        monkeypatch.delitem(registry.STEPS, name)
    s.run_for(700)

    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_SCALE_OUT", inputs={"count": 1})

    assert (stand(s), s.all(Cluster)[0].batching_id) == ((6, 0, 0), None)


def test_a_launching_victim_cannot_enter_service_before_its_removal_starts(s):
    s.attach("launch", hooks=mail(timeout=600))
    s.ask("cluster.scale", cluster_id=s.id, kind="CLUSTER_SCALE_OUT", inputs={"count": 6})
    s.run_for(2)
    begin_shrink(s, 6)

    s.engine.runner.tick()

    launches = [each for each in s.actions("NODE_CREATE") if each.hook]
    assert [each.verdict for each in launches] == ["CANCELLED"] * 6


def test_a_later_deletion_still_takes_over_from_an_earlier_one(s):
    s.ask("cluster.delete", cluster_id=s.id, force=True)
    later = s.ask("cluster.delete", cluster_id=s.id, force=True, abandon=True)

    s.run_for(5)

    assert (s.get(Action, later).status, s.all(Cluster)) == ("SUCCEEDED", [])


@pytest.mark.parametrize(("end", "size"), [(cancel, 7), (reclaim, 7), (delete, 0)])
def test_drains_are_ended_in_batches(s, end, size):
    removal = begin_shrink(s, 6)
    s.run_for(1)

    end(s, removal)
    waiting = [len(on_hooks(s))]
    for _ in range(2):
        s.engine.runner.tick()
        waiting.append(len(on_hooks(s)))
    s.run_for(1)

    assert waiting == [4, 2, 0]
    assert [(n.status, n.lifecycle_state) for n in s.all(Node)] == [("ACTIVE", "IN_SERVICE")] * size
    assert [each.desired_capacity for each in s.all(Cluster)] == ([size] if size else [])
    assert all(each.ended for each in s.all(Action))


@pytest.mark.parametrize("end", [cancel, reclaim])
def test_no_answer_and_no_deadline_removes_a_node_whose_batch_is_yet_to_keep_it(s, end):
    removal = begin_shrink(s, 6)
    s.run_for(1)
    end(s, removal)
    answer = {"cluster_id": s.id, "token": on_hooks(s)[-1].id}

    with pytest.raises(ActionConflict, match=r"cancelled|reclaimed"):
        s.ask("hook.complete", **answer, result="CONTINUE", strict=True)
    with pytest.raises(ActionConflict):
        s.ask("hook.heartbeat", **answer, timeout=None)
    s.ask("hook.complete", **answer, result="CONTINUE", strict=False)
    s.now += 700
    s.run_for(1)

    assert (stand(s), len(s.all(Node))) == ((7, 0, 0), 7)


def test_children_that_were_put_off_go_on_if_their_batch_fails(s, monkeypatch):
    removal = begin_shrink(s, 6)
    s.run_for(1)
    s.cancel(removal)
    monkeypatch.setitem(registry.STEPS, "batches.resume", lambda *_, **__: 1 / 0)

    s.run_for(1)

    assert (stand(s), s.get(Action, removal).status) == ((7, 0, 0), "CANCELLED")


def test_a_queue_of_drains_is_begun_and_cancelled_in_batches(tmp_path):
    s = Scene(open_catalog(tmp_path))
    s.create(7)
    s.attach("deletion", version="1.3", max_draining=3, hooks=mail(timeout=600))
    s.use_batches_of(2)
    removal = begin_shrink(s, 7)

    s.engine.runner.tick()
    assert (stand(s), len(s.actions("NODE_DELETE"))) == ((0, 7, 2), 2)
    s.run_for(1)
    assert stand(s) == (0, 7, 3)
    s.cancel(removal)
    assert stand(s) == (2, 5, 1)
    s.run_for(1)
    assert stand(s) == (7, 0, 0)
    assert sum(bool(each.hook) for each in s.actions("NODE_DELETE")) == 3


def test_a_check_of_all_nodes_is_started_in_batches(s):
    check = s.ask("cluster.check", cluster_id=s.id, inputs={})

    s.engine.runner.tick()
    assert len(s.actions("NODE_CHECK")) == 2

    s.run_for(1)
    assert (len(s.actions("NODE_CHECK")), s.get(Action, check).status) == (7, "SUCCEEDED")


def test_an_action_that_wakes_between_the_batches_waits_for_the_last(s):
    earlier = begin_shrink(s, 1)
    s.ask("cluster.check", cluster_id=s.id, inputs={})
    s.engine.runner.tick()

    s.engine.transact(lambda tx: cancel_directly(tx, s.id, earlier))
    assert (len(s.actions("NODE_CHECK")), s.get(Action, earlier).ended) == (2, False)

    s.run_for(1)
    assert (len(s.actions("NODE_CHECK")), s.get(Action, earlier).status) == (6, "CANCELLED")


def test_a_large_election_ends_a_waiting_maintenance_before_it_tells_the_node(s):
    node = s.nodes[0]
    s.ask("node.operate", node_id=node.id, operation="reboot", params={})
    s.run_for(1)

    begin_shrink(s, 7)
    s.engine.runner.tick()

    assert [a.hook["transition"] for a in s.waiting if a.target == node.id] == ["termination"]
    s.run_for(1)
    assert s.world.told(node.id) == ["maintenance", "maintenance_ended", "termination"]


def test_a_maintenance_that_was_put_off_ends_before_its_node_is_told_to_go(tmp_path):
    s = Scene(open_catalog(tmp_path))
    s.create(7)
    s.attach("deletion", version="1.3", criteria="YOUNGEST_FIRST", hooks=mail(timeout=600))
    s.use_batches_of(2)
    begin_shrink(s, 1)
    (victim,) = s.actions("NODE_DELETE")
    reboots = s.ask("cluster.operate", cluster_id=s.id, operation="reboot", params={}, filters={})
    s.run_for(1)
    s.cancel(reboots)

    s.answer(victim, "DECLINE")

    other = s.actions("NODE_DELETE")[-1].target
    assert [a.hook["transition"] for a in s.waiting if a.target == other] == ["termination"]
    s.run_for(1)
    assert s.world.told(other) == ["maintenance", "maintenance_ended", "termination"]
