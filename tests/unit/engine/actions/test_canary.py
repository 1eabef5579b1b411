"""Work in place stops if the first node that it restarted dies."""

import pytest

from senlin_lite.model import availability
from senlin_lite.model.errors import ActionFailed, ServiceUnavailable
from senlin_lite.model.records import Action, Node
from tests.support.engine.scenes import DOWN, update
from tests.support.health import health
from tests.support.world import Box, mail


@pytest.fixture
def new_programs(monkeypatch):
    monkeypatch.setattr(Box, "update_erases", lambda self, profile: True)


@pytest.mark.parametrize(("size", "touched"), [(4, 2), (2, 2)])
def test_a_version_that_crashes_after_its_start_stops_the_update_and_fails_it(s, size, touched):
    s.create(size)
    s.world.troubles["update"] = "slow"
    action = update(s)

    s.run_for(3)
    s.world.kill(s.nodes[0])
    s.run_for(20)

    assert (len(s.world.disrupted), s.get(Action, action).status) == (touched, "FAILED")
    assert s.release_of(s.cluster) == 1


@pytest.mark.usefixtures("new_programs")
class TestANewVersionIsOnTrial:
    @pytest.mark.parametrize("size", [1, 4])
    def test_it_fails_the_update_if_it_crashes_within_ten_seconds(self, s, size):
        s.create(size)
        action = update(s)

        s.run_for(9)
        s.world.kill(s.nodes[0])
        s.run_for(20)

        assert (len(s.world.disrupted), s.get(Action, action).status) == (1, "FAILED")
        assert {node.lifecycle_state for node in s.nodes} == {"IN_SERVICE"}

    def test_only_the_first_node_is_waited_for(self, s):
        s.create(4)
        began, action = s.now, update(s)

        s.run_for(20)

        assert [round(moment - began) for moment, _ in s.world.disrupted] == [0, 10, 10, 10]
        assert s.get(Action, action).status == "SUCCEEDED"

    def test_the_same_update_again_touches_no_further_node(self, s):
        s.create(4)
        fields = {"profile_id": s.store("profile", "box", release=2)}
        s.update(fields)
        s.run_for(1)
        s.world.kill(s.nodes[0])
        s.run_for(20)

        again = s.update(fields)
        s.run_for(20)

        assert (len(s.world.disrupted), s.get(Action, again).status) == (1, "FAILED")

    def test_it_fails_the_update_of_a_single_node(self, s):
        s.create(2)
        fields = {"profile_id": s.store("profile", "box", release=2)}
        s.ask("node.update", node_id=s.nodes[0].id, fields=fields)

        s.run_for(5)
        assert availability.is_ready(s.nodes[0])
        s.world.kill(s.nodes[0])
        s.run_for(20)

        assert [each.status for each in s.actions("NODE_UPDATE")] == ["FAILED"]

    def test_it_fails_the_update_if_its_health_page_stops_answering(self, s, page):
        s.create(4)
        mode = page.mode(poll_url_retry_limit=3, poll_url_retry_interval=1)
        s.attach("health", "1.3", **health(mode, interval=600, node_update_timeout=300))
        action = update(s)

        s.run_for(5)
        page.replies[s.nodes[0].name] = DOWN
        s.run_for(30)

        assert (len(s.world.disrupted), s.get(Action, action).status) == (1, "FAILED")

    def test_a_recovery_does_not_hide_the_crash(self, s):
        s.create(4)
        s.attach("deletion", "1.3", hooks=mail(timeout=1))
        s.watch_health(version="1.3")
        action = update(s)

        s.run_for(3)
        s.world.kill(s.nodes[0])
        s.run_for(40)

        assert (len(s.world.disrupted), s.get(Action, action).status) == (1, "FAILED")

    def test_a_replacement_does_not_hide_the_crash(self, s):
        s.create(4)
        s.attach("deletion", "1.3", hooks=mail(timeout=1))
        s.attach("capacity")
        action = update(s)

        s.run_for(3)
        s.world.kill(s.nodes[0])
        s.run_for(60)

        assert (len(s.world.disrupted), s.get(Action, action).status) == (1, "FAILED")


def release(s, number=2):
    return {"profile_id": s.store("profile", "box", release=number)}


def ended(s, action):
    found = s.get(Action, action)
    return found.status, found.status_reason


def answer_all(s):
    for _ in range(20):
        for each in s.waiting:
            s.answer(each, "CONTINUE")
        s.run_for(5)


@pytest.mark.usefixtures("new_programs")
@pytest.mark.parametrize("error", [ActionFailed, ServiceUnavailable])
@pytest.mark.parametrize("size", [1, 4])
def test_a_trial_is_not_passed_by_a_look_that_failed(s, monkeypatch, size, error):
    def cannot_look(self, task):
        raise error("The cloud does not say.")

    s.create(size)
    action = s.update(release(s))
    s.run_for(5)
    s.world.kill(s.nodes[0])
    with monkeypatch.context() as patch:
        patch.setattr(Box, "check", cannot_look)
        s.run_for(40)
    s.run_for(200)

    assert (len(s.world.disrupted), ended(s, action)[0]) == (1, "FAILED")


@pytest.mark.usefixtures("new_programs")
def test_a_scale_in_long_after_the_trial_does_not_fail_the_update(s):
    s.create(4)
    s.attach("deletion", "1.3", criteria="OLDEST_FIRST", hooks=mail(timeout=900))
    action, first = s.update(release(s)), s.nodes[0]
    s.settle()
    s.answer(s.waiting[0], "CONTINUE")
    s.run_for(300)  # the first node runs well, and the second finishes its job
    s.ask("node.delete", node_id=first.id, force=False)
    s.settle()
    s.answer(next(each for each in s.waiting if each.target == first.id), "CONTINUE")
    s.settle()

    answer_all(s)

    assert ended(s, action)[0] == "SUCCEEDED", ended(s, action)


@pytest.mark.usefixtures("new_programs")
def test_a_recovery_of_long_ago_does_not_fail_the_update(s):
    s.create(4)
    s.watch_health(version="1.3")
    s.world.kill(s.nodes[0])
    s.run_for(600)
    s.attach("deletion", "1.3", hooks=mail(timeout=900))
    action = s.update(release(s))
    s.settle()
    (hook,) = s.waiting
    assert hook.target == s.nodes[0].id
    s.answer(hook, "CONTINUE")
    s.run_for(60)
    s.ask("node.update", node_id=hook.target, fields={"protected": True})  # it has taken a job

    answer_all(s)

    assert ended(s, action)[0] == "SUCCEEDED", ended(s, action)


@pytest.mark.usefixtures("new_programs")
def test_an_update_of_dead_nodes_to_a_program_that_crashes_too_is_no_success(s, monkeypatch):
    def restarts(self, task, profile):
        s.world.machine(task.node).alive = True

    s.create(2)
    for node in s.nodes:
        s.world.kill(node)
        s.ask("node.check", node_id=node.id, inputs={})
    s.settle()
    monkeypatch.setattr(Box, "update", restarts)
    action = s.update(release(s))
    s.run_for(2)
    assert all(map(s.world.is_alive, s.nodes))
    for node in s.nodes:
        s.world.kill(node)
    s.run_for(30)

    assert ended(s, action)[0] == "FAILED"


@pytest.mark.usefixtures("new_programs")
def test_an_update_that_leaves_every_node_dead_is_no_success(s):
    s.create(2)
    for node in s.nodes:
        s.world.kill(node)
        s.ask("node.check", node_id=node.id, inputs={})
    s.settle()

    action = s.update(release(s))
    s.run_for(30)

    assert {node.status for node in s.nodes} == {"ERROR"}
    assert ended(s, action)[0] == "FAILED"


@pytest.mark.usefixtures("new_programs")
def test_a_node_in_no_cluster_is_on_trial_too(s):
    fields = {"name": "n", "profile_id": s.store("profile", "box")}
    s.ask("node.create", fields=fields, cluster_id=None)
    s.settle()
    (node,) = s.all(Node)
    s.ask("node.update", node_id=node.id, fields=release(s))
    s.run_for(2)
    s.world.kill(node)
    s.run_for(20)

    assert [each.status for each in s.actions("NODE_UPDATE")] == ["FAILED"]


@pytest.mark.usefixtures("new_programs")
@pytest.mark.parametrize("how", ["halts", "page", "profile_only"])
def test_the_same_update_again_takes_no_further_node(s, page, how, monkeypatch):
    if how == "halts":
        monkeypatch.setattr(Box, "check", lambda _, task: s.world.machine(task.node).off and "Off.")
    s.create(4)
    fields = release(s)
    if how == "page":
        mode = page.mode(poll_url_retry_limit=1, poll_url_retry_interval=1)
        s.attach("health", "1.3", **health(mode, interval=600, node_update_timeout=300))
    if how == "profile_only":
        s.ask("cluster.update", cluster_id=s.id, fields=fields, sizes={}, profile_only=True)
        s.settle()
    for _ in range(2):
        action = s.update(fields)
        s.run_for(5)
        node = s.get(Node, s.world.disrupted[-1][1])
        if how == "page":
            page.replies[node.name] = DOWN
        elif how == "halts":
            s.world.machine(node).off = True
        else:
            s.world.kill(node)
        s.run_for(320)  # beyond the health policy's warm-up
        assert ended(s, action)[0] == "FAILED"

    assert len(s.world.disrupted) == 1


@pytest.mark.usefixtures("new_programs")
def test_a_second_try_has_a_trial_though_the_crashed_node_has_just_been_restarted(s):
    s.create(4)
    fields = release(s)
    s.update(fields)
    s.run_for(5)
    s.world.kill(s.nodes[0])
    s.run_for(20)
    s.world.machine(s.nodes[0]).alive = True  # by hand, in the cloud

    again = s.update(fields)
    s.run_for(5)
    for _, node_id in s.world.disrupted:
        s.world.kill(s.get(Node, node_id))
    s.run_for(30)

    assert (len(s.world.disrupted), ended(s, again)[0]) == (1, "FAILED")


@pytest.mark.usefixtures("new_programs")
def test_another_bad_version_is_tried_on_the_broken_node_alone(s, monkeypatch):
    def restarts(self, task, profile):
        s.world.disrupted.append((s.now, task.node.id))
        s.world.machine(task.node).alive = True

    monkeypatch.setattr(Box, "update", restarts)
    s.create(2)
    for number in 2, 3:
        action = s.update(release(s, number))
        s.run_for(4)
        s.world.kill(s.nodes[0])
        s.run_for(20)
        assert ended(s, action)[0] == "FAILED"
    assert {node_id for _, node_id in s.world.disrupted} == {s.nodes[0].id}

    action = s.update(release(s, 4))
    s.run_for(20)
    assert (ended(s, action)[0], {s.release_of(node) for node in s.nodes}) == ("SUCCEEDED", {4})


@pytest.mark.usefixtures("new_programs")
def test_a_recovery_does_not_spare_the_version_its_next_trial(s):
    s.create(1)
    fields = release(s)
    for _ in range(2):
        action = s.update(fields)
        s.run_for(8)
        s.world.kill(s.nodes[0])
        s.run_for(5)
        assert ended(s, action)[0] == "FAILED"
        s.ask("node.recover", node_id=s.nodes[0].id, inputs={"operation": "REBOOT"})
        s.run_for(1)


@pytest.mark.usefixtures("new_programs")
def test_one_missed_health_check_in_the_trial_does_not_stall_the_update(s, page):
    s.create(4)
    mode = page.mode(poll_url_retry_limit=3, poll_url_retry_interval=1)
    s.attach("health", "1.3", **health(mode, interval=600, node_update_timeout=300))
    action = s.update(release(s))
    s.run_for(4.5)
    page.replies[s.nodes[0].name] = DOWN
    s.run_for(1)
    del page.replies[s.nodes[0].name]
    s.run_for(3600)

    assert {n.lifecycle_state for n in s.nodes} == {"IN_SERVICE"}
    assert s.get(Action, action).status == "SUCCEEDED"


@pytest.mark.usefixtures("new_programs")
def test_the_same_update_again_takes_no_further_node_after_a_late_crash(s):
    s.create(4)
    s.attach("batch", max_batch_size=1, pause_time=60)
    fields = release(s)
    for _ in range(3):
        action = s.update(fields)
        s.run_for(30)
        for _, node_id in s.world.disrupted:
            s.world.kill(s.get(Node, node_id))
        s.run_for(300)
        assert s.get(Action, action).status == "FAILED"

    assert len(s.world.disrupted) == 1


@pytest.mark.usefixtures("new_programs")
@pytest.mark.parametrize("size", [1, 4])
def test_a_cancelled_trial_is_not_forgotten(s, size):
    s.create(size)
    fields = release(s)
    action = s.update(fields)
    s.run_for(2.5)
    s.cancel(action)
    s.run_for(2)
    s.world.kill(s.nodes[0])
    s.ask("node.check", node_id=s.nodes[0].id, inputs={})
    s.run_for(5)

    again = s.update(fields)
    s.run_for(60)

    assert (s.get(Action, again).status, len(s.world.disrupted)) == ("FAILED", 1)
