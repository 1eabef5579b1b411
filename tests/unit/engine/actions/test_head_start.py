"""The time between a node's leaving the endpoints and its being told or touched."""

import pytest

from senlin_lite.model.availability import is_ready
from senlin_lite.model.endpoints import WATCHED_SECONDS
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.records import Action
from tests.support.scene import START
from tests.support.world import mail

DISRUPTIONS = {
    "scale in": lambda s: s.scale(-1),
    "delete node": lambda s: s.ask("node.delete", node_id=s.nodes[0].id, force=False),
    "delete cluster": lambda s: s.ask("cluster.delete", cluster_id=s.id, force=False),
    "reboot": lambda s: s.ask(
        "cluster.operate", cluster_id=s.id, operation="reboot", params={}, filters={}
    ),
    "update": lambda s: s.update({"profile_id": s.store("profile", "box", release=2)}),
    "rollout": lambda s: s.roll_out(2),
}


def watch(s):
    s.ask("cluster.watched", cluster_id=s.id)


def leads(s, seconds=60):
    """Runs on, and gives for how long each node was off the list when it was first troubled."""
    left, serving = {}, {node.id for node in s.nodes}

    def look():
        for node_id in serving - {node.id for node in s.nodes if is_ready(node)}:
            left.setdefault(node_id, s.now)

    s.run_for(seconds, look)
    told = [(at, body["node_id"]) for at, _, body in s.world.inbox]
    troubles = [*told, *s.world.disrupted, *((at, node) for at, node, _ in s.world.removed)]
    first = {node_id: at for at, node_id in sorted(troubles, reverse=True)}
    return {round(at - left.get(node_id, at), 2) for node_id, at in first.items()}


@pytest.mark.parametrize("disruption", DISRUPTIONS)
@pytest.mark.parametrize("terms", [None, {"hooks": mail(timeout=2)}, {"max_draining": 1}])
@pytest.mark.parametrize("watched", [True, False])
def test_only_a_watched_cluster_gives_its_nodes_a_head_start(s, disruption, terms, watched):
    s.create(3)
    if terms:
        s.attach("deletion", "1.3", **terms)
    if watched:
        watch(s)

    action = DISRUPTIONS[disruption](s)

    assert leads(s) == {5 if watched else 0}
    assert all(each.status == "SUCCEEDED" for each in s.actions()), action


def test_every_batch_of_a_large_removal_has_it(s):
    s.use_batches_of(2)
    s.create(5)
    watch(s)

    s.ask("cluster.delete", cluster_id=s.id, force=False)

    assert min(leads(s)) >= 5
    assert len(s.world.removed) == 5


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("node.head_start", 3600),
        ("node.head_start", "soon"),
        ("node.port", 0),
        ("node.port", "http"),
    ],
)
def test_a_wrong_value_is_refused(s, key, value):
    with pytest.raises(InvalidSpec, match=key):
        s.create(1, config={key: value})


@pytest.mark.parametrize(("setting", "lead"), [(0, 0), ("20", 20)])
def test_a_setting_gives_its_length(s, setting, lead):
    s.create(1, config={"node.head_start": setting})
    watch(s)

    s.scale(-1)

    assert leads(s) == {lead}


@pytest.mark.parametrize("is_under_way", [True, False])
@pytest.mark.parametrize("what", ["node", "cluster"])
def test_a_forced_deletion_does_not_wait(s, what, is_under_way):
    s.create(1)
    watch(s)
    target = {"node_id": s.nodes[0].id} if what == "node" else {"cluster_id": s.id}
    if is_under_way:
        s.scale(-1)
        s.settle()

    s.ask(f"{what}.delete", **target, force=True)
    s.run_for(1)

    assert not s.world.machines


def test_a_lease_ends_on_time(s):
    s.create(2, config=s.book(end=100, before_end=100) | {"node.head_start": 60})
    watch(s)
    s.run_for(90)

    s.scale(-1)
    s.run_for(20)

    assert [round(at - START) for at, _, _ in s.world.removed] == [100, 100]


def test_a_cancellation_puts_the_node_back_untold(s):
    s.create(1)
    s.attach("deletion", "1.3", hooks=mail())
    watch(s)
    removal = s.scale(-1)
    s.run_for(2)

    s.cancel(removal)
    s.run_for(30)

    assert (s.get(Action, removal).status, s.cluster.desired_capacity) == ("CANCELLED", 1)
    assert is_ready(s.nodes[0])
    assert not s.world.inbox


def test_a_growth_takes_the_node_back_untold(s):
    s.create(1)
    s.attach("deletion", "1.3", hooks=mail(), reclaim=True)
    watch(s)
    (victim,) = s.nodes
    s.scale(-1)
    s.run_for(2)

    s.scale(1)
    s.run_for(30)

    assert [(node.id, is_ready(node)) for node in s.nodes] == [(victim.id, True)]
    assert not s.world.inbox


def test_a_node_that_was_never_listed_has_none(s):
    s.create(0)
    s.attach("doorman")
    s.world.fails[1] = {"page"}
    s.scale(1)
    s.settle()
    watch(s)

    s.scale(-1)
    s.settle()

    assert not s.world.machines


def test_it_ends_when_nobody_has_read_the_list_for_long(s):
    s.create(1)
    watch(s)
    s.run_for(WATCHED_SECONDS + 1)

    s.scale(-1)

    assert leads(s) == {0}


def test_an_outage_counts_neither_against_the_watchers_nor_towards_it(s):
    s.create(1)
    watch(s)
    s.outage(2 * WATCHED_SECONDS)
    s.scale(-1)
    s.run_for(1)

    s.outage(100)
    s.settle()
    assert s.world.machines

    s.run_for(60)
    assert not s.world.machines
