"""How many nodes are out of service at once: the budget, and the health policy's brakes."""

import itertools

import pytest

from senlin_lite.model import availability
from senlin_lite.model.records import Action
from tests.support.gate import DOWN
from tests.support.health import health
from tests.support.world import Box, mail


def reboot(s):
    return s.ask("cluster.operate", cluster_id=s.id, operation="reboot", params={}, filters={})


def update(s):
    return s.update({"profile_id": s.store("profile", "box", release=2)})


def waves(s):
    """The number of nodes that were disrupted at each moment."""
    moments = [moment for moment, _ in s.world.disrupted]
    return [moments.count(each) for each in sorted(set(moments))]


@pytest.mark.parametrize("work", [reboot, update])
@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (None, [2, 2, 2, 2]),
        (("deletion", "1.2", {"max_draining": 3}), [3, 3, 2]),
        (("batch", "1.0", {"max_batch_size": 4, "pause_time": 0}), [4, 4]),
    ],
)
def test_work_in_place_takes_a_quarter_unless_a_policy_says_otherwise(s, work, policy, expected):
    s.create(8)
    if policy:
        s.attach(policy[0], policy[1], **policy[2])
    s.world.troubles |= {"operate": "slow", "update": "slow"}

    action = work(s)
    s.run_for(20)

    assert (waves(s), s.get(Action, action).status) == (expected, "SUCCEEDED")


def test_most_nodes_serve_while_a_reboot_asks_them(s):
    s.create(4)
    s.attach("deletion", "1.3", hooks=mail(timeout=10))
    out = set()

    reboot(s)
    s.run_for(50, lambda: out.add(sum(n.lifecycle_state == "MAINTENANCE" for n in s.nodes)))

    assert (out, len(s.world.disrupted)) == ({0, 1}, 4)


def test_a_node_holds_its_place_until_it_is_ready_again(s, page):
    s.create(3)
    s.attach("health", "1.3", **health(page.mode(), interval=4, node_update_timeout=300))
    page.replies[s.nodes[0].name] = DOWN

    action = update(s)
    s.run_for(20)
    assert len(s.world.disrupted) == 1
    page.replies.clear()
    s.run_for(10)

    assert (len(s.world.disrupted), s.get(Action, action).status) == (3, "SUCCEEDED")


@pytest.mark.parametrize("how", ["fails", "never ready"])
def test_work_that_breaks_a_node_spares_the_others(s, page, how):
    s.create(4)
    if how == "fails":
        s.world.troubles["update"] = "fails"
    else:
        s.attach("health", "1.3", **health(page.mode(), interval=600, node_update_timeout=20))
        page.replies = {node.name: DOWN for node in s.nodes}

    action = update(s)
    s.run_for(100)

    assert (len(s.world.disrupted), s.get(Action, action).status) == (1, "FAILED")
    assert {node.lifecycle_state for node in s.nodes} == {"IN_SERVICE"}


@pytest.mark.parametrize("version", ["1.1", "1.3"])
def test_the_brakes_count_the_nodes_that_are_warming_up(s, page, version):
    s.create(2)
    s.attach("health", version, **health(page.mode(), interval=30, node_update_timeout=60))
    s.run_for(70)
    s.scale(2)
    s.settle()

    page.replies = {node.name: DOWN for node in s.nodes}
    s.run_for(130)

    assert not s.actions("NODE_RECOVER")
    assert "max_unhealthy" in s.warnings()[0]


def test_repeated_recoveries_back_off_until_the_node_has_been_well(s, page):
    s.create(2)
    page.replies[name := s.nodes[0].name] = DOWN
    s.attach("health", "1.1", **health(page.mode(), interval=1))

    s.run_for(20)
    began = [each.created_at for each in s.actions("NODE_RECOVER")]
    assert [round(b - a) for a, b in itertools.pairwise(began)] == [2, 4, 8]
    assert any("has not helped" in each for each in s.warnings())

    del page.replies[name]
    s.run_for(2)
    page.replies[name] = DOWN
    s.run_for(1)
    assert len(s.actions("NODE_RECOVER")) == len(began) + 1


def test_no_brake_holds_back_a_node_of_which_nothing_is_left(s, monkeypatch):
    monkeypatch.setattr(Box, "dead_is_gone", True)
    s.create(4)
    s.attach("capacity")
    s.watch_health(version="1.3")

    for _job in range(3):
        for node in s.nodes:
            s.world.kill(node)
        s.run_for(12)
        assert all(map(s.world.is_alive, s.nodes))


def test_dead_nodes_that_the_brakes_hold_back_do_not_count(s):
    s.create(4)
    s.attach("capacity")
    s.watch_health(interval=30, version="1.1")

    for node in s.nodes[:3]:
        s.world.kill(node)
    s.run_for(100)

    assert (s.world.removed, s.cluster.status) == ([], "WARNING")


def test_a_node_that_was_started_from_outside_warms_up_again(s, page):
    s.create(4)
    node = s.nodes[0]
    s.attach("health", "1.3", **health(page.mode(), interval=10, node_update_timeout=30))
    s.ask("node.operate", node_id=node.id, operation="stop", params={})
    page.replies[node.name] = DOWN
    s.run_for(45)

    s.world.machine(node).off = False
    s.run_for(25)
    assert not s.actions("NODE_RECOVER")
    s.run_for(20)
    assert s.actions("NODE_RECOVER")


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


def test_a_node_that_is_gone_is_not_left_to_warm_up(s, monkeypatch):
    monkeypatch.setattr(Box, "dead_is_gone", True)
    s.create(2)
    s.world.kill(s.nodes[0])

    s.attach("health", "1.3", **health(interval=60, node_update_timeout=300))

    assert all(map(s.world.is_alive, s.nodes))


@pytest.fixture
def new_programs(monkeypatch):
    monkeypatch.setattr(Box, "update_erases", lambda self, profile: True)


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
        s.ask("node.check", node_id=s.nodes[0].id, inputs={})
        s.run_for(60)

        assert (len(s.world.disrupted), s.get(Action, action).status) == (1, "FAILED")
