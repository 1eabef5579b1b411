"""How many nodes are out of service at once."""

import pytest

from senlin_lite.model.records import Action
from tests.support.engine.scenes import DOWN, reboot, update, watch
from tests.support.health import health
from tests.support.world import mail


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
        (("batch", "1.0", {"min_in_service": 4, "pause_time": 0}), [4, 4]),
    ],
)
def test_work_in_place_takes_a_quarter_unless_a_policy_says_otherwise(s, work, policy, expected):
    s.create(8)
    if policy:
        s.attach(policy[0], policy[1], **policy[2])
    s.world.troubles["operate" if work is reboot else "update"] = "slow"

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


def test_a_recovered_node_holds_its_place_under_max_draining(s, page):
    s.create(8)
    s.attach("deletion", "1.3", max_draining=1)
    watch(s, page.mode(), action="REBOOT", node_update_timeout=50)

    page.replies = {node.name: DOWN for node in s.nodes[:2]}
    s.run_for(100)

    assert len(s.world.disrupted) == 1


def test_a_batch_policy_that_states_no_size_leaves_the_budget_as_it_is(s):
    s.create(8)
    s.attach("batch")
    s.world.troubles["operate"] = "slow"

    reboot(s)
    s.run_for(20)

    assert waves(s) == [2, 2, 2, 2]
