"""Work in place stops if the first node that it restarted dies."""

import pytest

from senlin_lite.model import availability
from senlin_lite.model.records import Action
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
        s.ask("node.check", node_id=s.nodes[0].id, inputs={})
        s.run_for(60)

        assert (len(s.world.disrupted), s.get(Action, action).status) == (1, "FAILED")
