"""The capacity policy replaces old nodes, and leaves stopped ones to the health policy."""

from tests.support.engine.scenes import whole
from tests.support.world import mail


def test_old_nodes_are_replaced_one_at_a_time_and_through_the_hook(s):
    s.create(3, max_size=3)
    s.attach("deletion", "1.2", hooks=mail(timeout=5))
    s.attach("capacity", max_node_age=1000)
    old, sizes = s.nodes, set()

    s.run_for(899)
    assert s.nodes == old
    s.run_for(120, lambda: sizes.add((len(s.nodes), sum(not n.leaving for n in s.nodes) >= 3)))

    assert sizes == {(3, True), (4, True)}
    assert whole(s) and all(s.world.told(node.id) == ["termination"] for node in old)
    assert len({at for at, _, _ in s.world.inbox}) == 3


def test_an_old_node_that_abandons_is_left_alone_for_a_while(s):
    s.create(1)
    s.attach("deletion", "1.2", hooks=mail(timeout=5))
    s.attach("capacity", max_node_age=200, max_backoff=100)
    (old,) = s.nodes
    while not s.waiting:
        s.run_for(4)

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(99)

    assert ([n.id for n in s.nodes], s.cluster.desired_capacity) == ([old.id], 1)
    s.run_for(100)
    assert whole(s) and s.nodes[0].id != old.id


def test_replacing_by_age_waits_for_its_window(s):
    s.create(1)
    s.attach("capacity", max_node_age=300, window={"cron": "10 8 * * *", "duration": 60})
    old = s.nodes

    s.run_for(599)  # the scene starts at eight
    assert s.nodes == old
    s.run_for(1)
    assert whole(s) and s.nodes != old


def test_the_capacity_policy_leaves_servers_that_would_not_start_to_the_health_policy(s):
    s.create(4)
    s.watch_health(60)
    s.attach("capacity")
    for each in s.world.machines.values():
        each.off = True
    s.world.troubles["operate"] = "fails"

    s.run_for(65)
    assert {node.status for node in s.nodes} == {"ERROR"}
    s.world.troubles.clear()
    s.run_for(180)

    assert (s.world.removed, s.cluster.status) == ([], "ACTIVE")
