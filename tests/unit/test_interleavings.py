"""Requests and failures that arrive in the middle of something else."""

import pytest

from senlin_lite.engine.requests import (
    bindings,
    clusters,
    lifecycle,
    nodes,
    recovery,
    scaling,
    trusts,
    updates,
)
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.records import Action, Binding, Cluster, Event, Message, Node
from senlin_lite.model.spec import Boolean
from senlin_lite.plugin.installed import Types
from senlin_lite.plugin.types import PolicyType, Version
from senlin_lite.policies.deletion import Deletion
from senlin_lite.policies.launch import Launch
from tests.support.rig import Rig, open_catalog
from tests.support.sink import Sink

HOOKS = {"type": "none", "timeout": 100}


class Registry(PolicyType):
    """Keeps something outside in step with the members, as a load balancer's policy does."""

    versions = {"1.0": Version("2026.12")}
    properties_schema = {"broken": Boolean(default=False)}
    priority = 500
    triggers = (Kind.CLUSTER_UPDATE, Kind.CLUSTER_RESIZE, Kind.NODE_DELETE)

    def after(self, situation, binding):
        binding.data.setdefault("ended", []).append(situation.kind)

    def survey(self, task):
        pass

    def node_draining(self, task):
        pass

    def node_leaving(self, task):
        if self.properties["broken"]:
            raise ActionFailed("The registry refuses.")


@pytest.fixture
def rig(tmp_path, caplog):
    catalog = open_catalog(tmp_path)
    kinds = {f"senlin.policy.{k.__name__.lower()}": k for k in (Deletion, Launch, Registry)}
    catalog.policies = Types(catalog, "policy", kinds, lambda *_: True)
    yield Rig(catalog)
    assert not [each.message for each in caplog.get_records("call") if each.exc_info]


def ready(rig, size, **fields):
    cluster = rig.cluster(size, **fields)
    rig.settle()
    return cluster


def scale(rig, cluster, kind, **inputs):
    return rig.call(scaling.scale(cluster_id=cluster, kind=kind, inputs=inputs))


def child_of(rig, parent):
    (child,) = (action for action in rig.all(Action) if action.parent_id == parent)
    return child


def create_member(rig, cluster):
    fields = {"name": "n", "profile_id": rig.get(Cluster, cluster).profile_id}
    return rig.call(nodes.create(fields=fields, cluster_id=cluster))[1]


def pass_time(rig, seconds):
    rig.now += seconds
    rig.settle()


def work_without_sending(rig):
    for _ in range(3):
        rig.engine.workers.run()
        rig.engine.runner.tick()


def hang(rig, seconds):
    """The engine goes on, but no worker comes back."""
    for _ in range(seconds):
        rig.engine.runner.tick()
        rig.now += 1
    rig.engine.runner.tick()


@pytest.mark.parametrize("terms", [{"hooks": HOOKS}, {"grace_period": 100}])
@pytest.mark.parametrize("silence", [6, 110])
def test_a_call_that_outlasts_its_timeout_cuts_no_wait_short(rig, terms, silence):
    cluster = ready(rig, 1, timeout=5)
    rig.attach(cluster, "deletion", "1.2", **terms)
    rig.attach(cluster, "registry", "1.0")
    parent, wait_ends = scale(rig, cluster, Kind.CLUSTER_SCALE_IN), rig.now + 5 + 100

    hang(rig, silence)
    rig.settle()

    if rig.now < wait_ends:
        pass_time(rig, wait_ends - 1 - rig.now)
        assert [node.status for node in rig.all(Node)] == ["ACTIVE"]
        pass_time(rig, 1)
    assert rig.get(Action, parent).status == "SUCCEEDED"
    assert not rig.all(Node)


def test_a_delivery_may_fail_after_its_launching_node_is_gone(rig):
    cluster = ready(rig, 0)
    with Sink() as sink:
        sink.status = 500
        rig.attach(cluster, "launch", "1.0", hooks=sink.hook())
        parent = scale(rig, cluster, Kind.CLUSTER_SCALE_OUT)
        work_without_sending(rig)
        rig.call(nodes.delete(node_id=child_of(rig, parent).target, force=True))
        work_without_sending(rig)
        assert not rig.all(Node)

        rig.settle()

    assert ["500" in message.last_error for message in rig.all(Message)] == [True]
    assert [event.otype for event in rig.all(Event) if event.level == "WARN"] == ["NODE"]


def test_nodes_that_wait_to_be_created_get_the_room_that_there_is(rig):
    cluster = rig.cluster(1, max_size=3)
    waiting = [create_member(rig, cluster) for _ in range(4)]

    rig.settle()
    pass_time(rig, 1)

    endings = sorted(rig.get(Action, each).status for each in waiting)
    assert endings == ["FAILED", "FAILED", "SUCCEEDED", "SUCCEEDED"]
    found = rig.get(Cluster, cluster)
    assert (found.desired_capacity, found.status) == (3, "ACTIVE")


def test_a_cluster_delete_takes_a_node_that_waits_to_be_created(rig):
    cluster = rig.cluster(1)
    create_member(rig, cluster)

    rig.call(clusters.delete(cluster_id=cluster, force=True))
    rig.settle()
    pass_time(rig, 1)

    assert (rig.all(Cluster), rig.all(Node)) == ([], [])


def test_a_decline_during_a_check_still_elects_another(rig):
    cluster = ready(rig, 2)
    rig.attach(cluster, "deletion", "1.2", hooks=HOOKS)
    parent = scale(rig, cluster, Kind.CLUSTER_SCALE_IN)
    first = child_of(rig, parent)
    check = rig.call(recovery.check_cluster(cluster_id=cluster, inputs={}))

    rig.call(lifecycle.complete(cluster_id=cluster, token=first.id, result="DECLINE", strict=True))
    rig.settle()
    pass_time(rig, 100)

    assert [node.id for node in rig.all(Node)] == [first.target]
    assert rig.get(Cluster, cluster).desired_capacity == 1
    assert rig.get(Action, check).status == rig.get(Action, parent).status == "SUCCEEDED"


def test_a_node_that_could_not_be_told_that_it_stays_is_not_reclaimed(rig):
    cluster = ready(rig, 1)
    rig.attach(cluster, "deletion", "1.1", hooks={"params": {"queue": "q"}, "timeout": 100})
    victim = child_of(rig, scale(rig, cluster, Kind.CLUSTER_SCALE_IN))
    rig.call(bindings.detach(cluster_id=cluster, policy_id=rig.all(Binding)[0].policy_id))
    rig.attach(cluster, "deletion", "1.2", hooks=HOOKS, reclaim=True)

    growth = scale(rig, cluster, Kind.CLUSTER_SCALE_OUT)
    rig.settle()

    assert len(rig.get(Action, growth).outputs.get("nodes_added", ())) == 1
    assert rig.get(Action, victim.id).status == "WAITING_LIFECYCLE_COMPLETION"


def test_a_forced_delete_overrules_a_policy_though_the_removal_has_begun(rig):
    cluster = ready(rig, 1)
    rig.attach(cluster, "registry", "1.0", broken=True)
    parent = scale(rig, cluster, Kind.CLUSTER_SCALE_IN)

    forced = rig.call(nodes.delete(node_id=child_of(rig, parent).target, force=True))
    rig.settle()
    pass_time(rig, 1)

    assert not rig.all(Node)
    assert rig.get(Action, forced).status == rig.get(Action, parent).status == "SUCCEEDED"


def test_a_delete_that_another_overtakes_does_not_claim_success(rig):
    cluster = ready(rig, 1)
    rig.attach(cluster, "deletion", "1.2", hooks=HOOKS)
    rig.attach(cluster, "registry", "1.0")

    both = [rig.call(nodes.delete(node_id=rig.all(Node)[0].id, force=False)) for _ in range(2)]
    rig.settle()

    assert sorted(rig.get(Action, each).status for each in both) == ["FAILED", "WAITING"]


def test_policies_hear_the_end_of_both_an_update_and_its_resize(rig):
    cluster = ready(rig, 1)
    rig.attach(cluster, "registry", "1.0")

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
