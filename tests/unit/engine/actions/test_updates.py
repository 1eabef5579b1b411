"""Updates that pass nodes over, are refused, or come with a resize."""

from dataclasses import replace

import pytest

from senlin_lite.engine.requests import trusts, updates
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import BadRequest
from senlin_lite.model.records import Action, Binding, Cluster
from tests.support.engine.rigs import attach_registry, ready
from tests.support.engine.scenes import drains, status_of
from tests.support.world import mail


def test_policies_hear_the_end_of_both_an_update_and_its_resize(rig):
    cluster = ready(rig, 1)
    attach_registry(rig, cluster)

    sizes = {"desired_capacity": 2}
    rig.call(updates.cluster(cluster_id=cluster, fields={}, sizes=sizes, profile_only=False))
    rig.settle()

    assert rig.all(Binding)[0].data["ended"] == [Kind.CLUSTER_UPDATE, Kind.CLUSTER_RESIZE]


@pytest.mark.parametrize(("policy", "size"), [(("deletion", "1.2"), 1), (("launch", "1.0"), 3)])
def test_a_resize_that_has_lost_its_trust_changes_nothing(rig, policy, size):
    cluster = ready(rig, 2)
    rig.attach(cluster, *policy, hooks={"params": {"queue": "q"}})
    rig.catalog.conf.set_override("queue_backend", "zaqar", "hooks")
    rig.call(trusts.store(trust_id="trust"))
    fields = {"profile_id": rig.spec("profile", "local.dummy", "1.0")}
    sizes = {"desired_capacity": size, "max_size": 5}
    update = rig.call(
        updates.cluster(cluster_id=cluster, fields=fields, sizes=sizes, profile_only=False)
    )

    rig.call(trusts.store(trust_id=None))
    rig.settle()

    assert "needs a Keystone trust" in rig.get(Action, update).status_reason
    found = rig.get(Cluster, cluster)
    assert (found.desired_capacity, found.max_size) == (2, -1)


@pytest.mark.parametrize("change", [1, -1])
def test_a_repeated_update_reaches_the_nodes_that_were_passed_over(s, change):
    s.create(2)
    drains(s, "1.2", mail())
    s.attach("launch", hooks=mail())
    s.scale(change)
    s.settle()
    (hook,), fields = s.waiting, {"profile_id": s.store("profile", "box", release=2)}
    first = s.update(fields)
    s.settle()
    assert s.get(Action, first).outputs["nodes_skipped"] == [hook.target]
    s.answer(hook, "CONTINUE" if change > 0 else "ABANDON")
    s.settle()

    s.update(fields)
    s.settle()

    assert {node.profile_id for node in s.nodes} == {fields["profile_id"]}
    with pytest.raises(BadRequest, match="changes nothing"):
        s.update(fields)


@pytest.mark.parametrize("profile", [None, {"release": 2}, {"shape": "round"}])
def test_a_refused_update_changes_nothing(s, profile):
    s.create(2)
    s.attach("registry")
    fields = {"name": "other"} | (
        {"profile_id": s.store("profile", "box", **profile)} if profile else {}
    )
    s.world.troubles["before"] = None if profile == {"shape": "round"} else "fails"
    before = replace(s.cluster, generation=s.cluster.generation + 1), s.nodes  # it was accepted

    update = s.update(fields, desired_capacity=3, max_size=9)
    s.run_for(1)

    assert status_of(s, update) == "FAILED"
    assert (s.cluster, s.nodes) == before


def test_nodes_that_come_during_an_update_keep_to_its_batches(s):
    s.create(2)
    s.attach("launch", hooks=mail(timeout=900))
    s.attach("batch", max_batch_size=1, pause_time=100)
    s.scale(2)
    s.settle()
    start, update = s.now, s.update({"profile_id": s.store("profile", "box", release=2)})
    s.run_for(5)

    for each in s.waiting:
        s.answer(each, "CONTINUE")
    s.run_for(400)

    assert [at - start for at, _ in s.world.disrupted] == [0, 100, 200, 300]
    assert status_of(s, update) == "SUCCEEDED"
