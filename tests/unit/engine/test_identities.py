"""The indexes of a stateful cluster, and what a shrink keeps and a growth takes back."""

import pytest

from senlin_lite.model.errors import BadRequest, Conflict, ResourceInUse
from senlin_lite.model.records import Action, Node
from senlin_lite.model.stateful import Retained
from tests.support.engine.scenes import ask_to_reboot, destroyed_alive, drains
from tests.support.engine.speaking import follow_load, leave
from tests.support.engine.stateful import asked, identities, stateful
from tests.support.world import mail


def retained(s):
    return sorted(each.index for each in s.all(Retained))


def delete_cluster(s):
    s.ask("cluster.delete", cluster_id=s.id, force=False)
    s.run_for(5)
    assert not s.cluster


def test_a_growth_takes_back_what_a_shrink_has_kept(s):
    stateful(s, 4)
    before = identities(s)
    s.world.kill(s.nodes[0])  # which elsewhere would go first
    s.ask("cluster.check", cluster_id=s.id, inputs={})
    s.run_for(1)

    shrink = s.scale(-2)
    s.run_for(5)
    assert (identities(s), retained(s)) == (before[:2], [3, 4])
    assert s.get(Action, shrink).outputs["retained"]["4"] == [{"type": "disk", "id": before[3][3]}]
    s.scale(3)
    s.run_for(10)

    assert (identities(s)[:4], s.nodes[4].index, retained(s)) == (before, 5, [])


@pytest.mark.parametrize(("ordered", "made"), [(True, 1), (False, 3)])
def test_nodes_are_made_in_order_unless_the_policy_says_otherwise(s, ordered, made):
    s.create(0)
    s.attach("doorman")
    s.attach("stateful", ordered=ordered)
    s.world.fails[1] = {"page"}

    growth = s.scale(3)
    s.run_for(10)
    assert len(s.world.machines) == made
    s.world.fails.clear()
    for machine in s.world.machines.values():
        machine.fails.clear()
    s.run_for(20)

    assert s.get(Action, growth).status == "SUCCEEDED"
    assert [each.node for each in s.world.machines.values()] == [node.id for node in s.nodes]


def test_a_growth_fails_and_says_why_if_a_node_never_gets_ready(s):
    s.create(0)
    s.attach("doorman")
    s.attach("stateful")
    s.world.fails[1] = {"page"}

    growth = s.scale(3)
    s.run_for(60)

    assert s.get(Action, growth).status == "FAILED" and len(s.world.machines) == 1
    assert "Its page says 500" in s.nodes[1].status_reason


def test_a_shrink_drains_one_at_a_time_and_ends_at_a_node_that_stays(s):
    stateful(s, 5)
    s.attach("deletion", "1.3", hooks=mail())
    shrink = s.scale(-3)

    for index, result in (5, "CONTINUE"), (4, "DECLINE"):
        s.run_for(1)
        assert asked(s) == [index]
        s.answer(s.waiting[0], result)
    s.run_for(5)

    assert ([node.index for node in s.nodes], s.cluster.desired_capacity) == ([1, 2, 3, 4], 4)
    assert s.get(Action, shrink).status == "CANCELLED"


def test_a_shrink_does_not_pass_over_a_protected_node(s):
    stateful(s)
    s.ask("node.update", node_id=s.nodes[2].id, fields={"protected": True})

    shrink = s.scale(-1)
    s.run_for(5)

    assert (s.get(Action, shrink).status, len(s.nodes)) == ("FAILED", 3)


def test_a_growth_waits_for_the_node_whose_index_it_needs(s):
    stateful(s)
    before = identities(s)
    s.attach("deletion", "1.1", grace_period=20)
    s.scale(-1)
    s.run_for(1)

    growth = s.scale(1)
    s.run_for(30)

    assert (s.get(Action, growth).status, identities(s)) == ("SUCCEEDED", before)


def test_a_growth_fails_while_an_old_machine_may_still_have_the_disk(s):
    stateful(s)
    before = identities(s)
    s.world.troubles["delete"] = "fails"
    s.scale(-1)
    s.run_for(1)

    growth = s.scale(1)
    s.run_for(5)

    assert (s.get(Action, growth).status, len(s.world.machines)) == ("FAILED", 3)
    s.world.troubles.clear()
    s.scale(1)
    s.run_for(5)

    assert identities(s) == before and all(node.status == "ACTIVE" for node in s.nodes)


@pytest.mark.parametrize(("on_removal", "left"), [("RETAIN", [1, 2, 3]), ("DELETE", [])])
def test_the_policy_says_what_a_removal_leaves(s, on_removal, left):
    stateful(s, on_removal=on_removal)

    s.scale(-1)
    s.run_for(5)
    delete_cluster(s)

    assert (retained(s), len(s.world.disks), s.world.machines) == (left, len(left), {})


def test_a_failed_launch_never_deletes_the_state(s):
    stateful(s, 1, on_removal="DELETE")
    s.attach("launch", hooks=mail())
    s.scale(1)
    s.run_for(1)

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(5)

    assert (retained(s), len(s.world.disks)) == ([2], 2)
    delete_cluster(s)
    assert (retained(s), s.world.disks, s.all(Node)) == ([], {}, [])


def test_the_end_of_a_lease_never_deletes_the_state(s):
    s.create(0, config=s.book(60, before_end=50))
    s.attach("stateful", on_removal="DELETE")
    s.run_for(1)
    s.scale(1)

    s.run_for(100)

    assert (s.nodes, retained(s), len(s.world.disks)) == ([], [1], 1)


def test_what_is_retained_can_be_deleted_and_stays_on_record_if_that_fails(s):
    stateful(s, 2)
    delete_cluster(s)
    first, second = sorted(s.all(Retained), key=lambda each: each.index)
    with pytest.raises(ResourceInUse, match="retained"):
        s.ask("spec.delete", kind="profile", record_id=first.profile_id)

    done = s.ask("retained.delete", cluster_id=s.id, node_id=first.id)
    s.run_for(1)
    s.world.troubles["discard"] = "fails"
    failed = s.ask("retained.delete", cluster_id=s.id, node_id=second.id)
    s.run_for(1)
    assert [s.get(Action, each).status for each in (done, failed)] == ["SUCCEEDED", "FAILED"]
    assert [*s.get(Action, done).outputs["discarded"]] == ["1"]
    assert [*s.world.disks] == [second.data["disk"]]
    s.world.troubles.clear()
    s.ask("node.delete", node_id=second.id, force=False)
    s.run_for(1)

    assert (s.world.disks, s.all(Node), retained(s)) == ({}, [], [])


def test_a_new_cluster_can_inherit_from_a_deleted_one(s):
    stateful(s)
    before, first = identities(s), s.id
    delete_cluster(s)

    stateful(s, inherit_from=first)

    assert (identities(s), retained(s)) == (before, [])
    s.create(0)
    with pytest.raises(BadRequest, match="Nothing is retained"):
        s.attach("stateful", inherit_from=first)


def test_a_name_in_place_of_the_id_is_not_taken_for_a_loss_of_the_data(s):
    stateful(s)
    first = s.id
    delete_cluster(s)
    s.create(0)

    with pytest.raises(BadRequest, match="Give the cluster's whole id"):
        s.attach("stateful", inherit_from=first[:8])


def test_attaching_closes_gaps_with_the_fewest_changes(s):
    s.create(4)
    ids = [node.id for node in s.nodes]
    s.ask("node.delete", node_id=ids[1], force=False)
    s.run_for(1)

    s.attach("stateful")

    assert [(n.index, n.id) for n in s.nodes] == [(1, ids[0]), (2, ids[3]), (3, ids[2])]
    assert s.actions("CLUSTER_ATTACH_POLICY")[0].outputs["new_indexes"] == {ids[3]: 2}


def test_a_new_node_does_not_get_the_name_of_one_that_has_moved(s):
    s.create(4, config={"node.name.format": "db-$1I"})
    for node in s.nodes[:2]:
        s.ask("node.delete", node_id=node.id, force=False)
        s.run_for(1)
    s.attach("stateful")

    s.scale(2)
    s.run_for(5)

    assert [node.name for node in s.nodes] == ["db-3", "db-4", "db-3-2", "db-4-2"]


def test_after_a_detach_nodes_are_ordinary_and_a_second_attach_loses_nothing(s):
    stateful(s)
    kept = identities(s)[2]
    s.scale(-1)
    s.run_for(1)
    s.detach("stateful")
    assert not any(node.stateful for node in s.nodes)
    s.scale(1)
    s.run_for(1)

    s.attach("stateful")
    s.scale(1)
    s.run_for(5)

    assert [node.index for node in s.nodes] == [1, 2, 3, 4] and s.nodes[3].id == kept[0]


def test_the_policy_cannot_be_disabled(s):
    stateful(s)

    with pytest.raises(BadRequest, match="cannot be false"):
        s.ask("binding.update", cluster_id=s.id, policy_id=s.attached("stateful"), enabled=False)


def test_a_cluster_whose_deletion_fails_is_still_stateful(s):
    stateful(s)
    s.world.troubles["delete"] = "fails"

    s.ask("cluster.delete", cluster_id=s.id, force=False)
    s.run_for(5)

    assert s.attached("stateful") and all(node.stateful for node in s.nodes)


def indexes(s):
    return [node.index for node in s.nodes]


def test_no_node_is_made_after_one_whose_launch_was_refused(s):
    s.create(0)
    s.attach("stateful")
    s.attach("launch", hooks=mail())
    growth = s.scale(3)
    s.run_for(1)

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(5)

    assert (s.get(Action, growth).status, s.world.machines) == ("FAILED", {})


def test_a_shrink_during_a_growth_does_not_fail_it(s):
    s.create(0)
    s.attach("stateful")
    s.attach("launch", hooks=mail())
    growth = s.scale(4)
    s.run_for(1)
    s.world.troubles["delete"] = "slow"

    s.scale(-3)
    s.run_for(10)
    s.answer(s.waiting[0], "CONTINUE")
    s.run_for(1)

    assert (s.get(Action, growth).status, indexes(s)) == ("SUCCEEDED", [1])
    assert len(s.world.attempts) == 1


def test_a_node_that_stays_ends_a_later_shrink_too(s):
    stateful(s, on_removal="DELETE")
    drains(s)
    for _ in range(2):
        s.scale(-1)
        s.run_for(1)

    s.answer(s.waiting[0], "ABANDON")
    s.run_for(1)

    assert (indexes(s), s.cluster.desired_capacity, s.waiting) == ([1, 2, 3], 3, [])


@pytest.mark.parametrize(("answer", "left"), [("ABANDON", [1, 2, 3]), ("CONTINUE", [1])])
@pytest.mark.parametrize("second", ["is dead", "dies", "leaves"])
def test_no_victim_overtakes_a_higher_one(s, second, answer, left):
    stateful(s, on_removal="DELETE")
    drains(s)
    node = s.nodes[1]
    if second == "is dead":
        s.world.kill(node)
        s.ask("cluster.check", cluster_id=s.id, inputs={})
        s.run_for(1)
    s.scale(-2)
    s.run_for(1)
    if second == "leaves":
        with pytest.raises(Conflict, match="before its turn"):
            leave(s, node)
    s.world.kill(node)
    s.watch_health(version="1.3")
    s.run_for(20)

    s.answer(s.waiting[0], answer)
    s.run_for(1)

    assert (indexes(s), len(s.world.disks)) == (left, len(left))


def test_a_deletion_of_the_cluster_cancels_a_growth_that_frees_an_index(s):
    stateful(s)
    s.world.troubles["delete"] = "fails"
    s.scale(-1)
    s.run_for(1)
    s.world.troubles["delete"] = "slow"
    growth = s.scale(1)
    s.settle()

    delete_cluster(s)

    assert s.get(Action, growth).status == "CANCELLED"


def test_a_growth_destroys_no_node_that_was_only_to_leave(s):
    stateful(s)
    s.attach("registry")
    s.attach("deletion", "1.1", destroy_after_deletion=False)
    s.world.troubles["node_leaving"] = "fails"
    s.scale(-1)
    s.run_for(1)
    s.world.troubles.clear()

    growth = s.scale(1)
    s.run_for(5)

    assert "Remove them by name" in s.get(Action, growth).status_reason and not destroyed_alive(s)


def test_the_policy_cannot_be_attached_while_a_repair_has_a_surplus(s):
    s.create(3)
    s.attach("doorman")
    s.world.fails[1] = {"page"}
    s.attach("capacity", max_node_age=1000)
    s.run_for(1010)

    with pytest.raises(Conflict, match="being replaced"):
        s.attach("stateful")


@pytest.mark.parametrize("node", ["drains", "is unmade"])
def test_the_policy_cannot_be_detached_while_that_would_cost_a_node_its_state(s, node):
    stateful(s)
    if node == "drains":
        drains(s)
    s.scale(-1)
    s.run_for(1)
    if node == "is unmade":
        s.world.refusals[1] = "No valid host was found."
        s.scale(1)
        s.run_for(1)

    with pytest.raises(Conflict, match="would lose"):
        s.detach("stateful")


def test_a_detach_does_not_cost_a_node_whose_removal_has_failed_its_state(s):
    stateful(s)
    s.world.troubles["delete"] = "fails"
    s.scale(-1)
    s.run_for(1)
    s.world.troubles.clear()

    s.detach("stateful")
    s.attach("capacity")
    s.run_for(5)

    assert (indexes(s), retained(s)) == ([1, 2], [3])


def test_a_large_shrink_goes_from_the_top_though_a_low_node_is_in_its_first_batch(s):
    s.use_batches_of(2)
    stateful(s, 6)
    drains(s)
    s.world.kill(s.nodes[1])
    s.ask("cluster.check", cluster_id=s.id, inputs={})
    s.run_for(2)
    s.scale(-5)

    for index, result in (6, "CONTINUE"), (5, "CONTINUE"), (4, "ABANDON"):
        s.run_for(2)
        assert asked(s) == [index]
        s.answer(s.waiting[0], result)
    s.run_for(2)

    assert indexes(s) == [1, 2, 3, 4]


def test_autoscaling_takes_no_ready_node_while_another_is_not_ready(s):
    stateful(s)
    s.attach("doorman")
    s.world.machine(s.nodes[0]).fails.add("page")
    ask_to_reboot(s, s.nodes[0])
    s.run_for(100)

    def follow(seconds):
        for _ in range(0, seconds, 10):
            s.report(2)
            s.run_for(10)

    follow_load(s, 2)
    follow(30)
    assert indexes(s) == [1, 2, 3]
    s.world.machine(s.nodes[0]).fails.clear()
    follow(200)

    assert indexes(s) == [1, 2]
