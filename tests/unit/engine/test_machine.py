"""Steps and clean-ups that fail, and actions that have ended."""

import pytest

from senlin_lite.db.unit import Unit
from senlin_lite.model.errors import Conflict
from senlin_lite.model.records import Action, Binding, Event, Node
from senlin_lite.model.status import TRANSITIONS
from senlin_lite.plugin import PolicyType
from senlin_lite.plugin.installed import Types
from tests.support.scene import Scene
from tests.support.world import VERSIONS, mail


class Meddler(PolicyType):
    """Does whatever the test puts in ``world.meddling``, by the name of the method."""

    versions, priority, triggers = VERSIONS, 50, ("CLUSTER_SCALE_IN", "CLUSTER_SCALE_OUT")

    def _do(self, method, *args):
        return self.catalog.world.meddling.get(method, lambda *_: None)(*args)

    def admit(self, kind, binding, now):
        self._do("admit")

    def begun(self, situation, binding):
        self._do("begun", situation, binding)

    def after(self, situation, binding):
        self._do("after", situation, binding)

    def removal_terms(self):
        self._do("removal_terms")


@pytest.fixture
def s(scene_catalog):
    """Unlike the usual scene, it lets the engine log the bugs that these tests plant."""
    scene, installed = Scene(scene_catalog, meddler=Meddler), scene_catalog.policies
    scene.world.meddling = {}
    yield scene
    scene_catalog.policies = installed


def vandalize(situation, binding):
    binding.data["touched"] = situation.cluster.name = "vandalized"
    situation.members()[0].role = "vandalized"
    raise RuntimeError("a secret")


def store_the_unstorable(situation, binding):
    binding.data["set"] = situation.data["set"] = {1}


def edit(s, action_id, change):
    s.catalog.database.write(lambda db: change(db.get(Action, action_id)))


@pytest.mark.parametrize("bug", [vandalize, store_the_unstorable])
def test_a_step_that_fails_leaves_no_trace(s, bug):
    s.create(2)
    s.attach("meddler")
    s.world.meddling["begun"] = bug
    before = s.cluster, s.nodes, s.all(Binding)

    failed = s.get(Action, s.scale(-1))

    assert (failed.status, failed.data["status"]) == ("FAILED", "ERROR")
    assert "Unexpected" in failed.status_reason
    assert "secret" not in failed.status_reason
    assert (s.cluster, s.nodes, s.all(Binding)) == before


@pytest.mark.parametrize("bug", [vandalize, store_the_unstorable])
def test_a_policy_that_raises_at_the_end_fails_only_that_action(s, bug):
    s.create(3)
    s.attach("deletion", "1.2", hooks=mail())
    s.attach("meddler")
    s.world.meddling["after"] = bug
    removal, growth = s.scale(-1), s.scale(1)
    s.settle()
    assert (s.get(Action, growth).status, len(s.waiting)) == ("FAILED", 1)

    s.world.meddling.clear()
    s.run_for(20)

    assert s.get(Action, removal).status == "SUCCEEDED"
    assert (s.cluster.name, s.cluster.status, len(s.nodes)) == ("c", "ACTIVE", 3)


def test_a_step_that_fails_after_its_changes_were_written_is_undone(s, monkeypatch):
    s.create(1)
    before, events = (s.cluster, s.nodes), len(s.all(Event))

    def write_and_fail(tx, nodes):
        tx.db.flush()
        raise KeyError

    monkeypatch.setattr("senlin_lite.engine.reservations.seat", write_and_fail)
    growth = s.scale(5)
    s.settle()

    assert s.get(Action, growth).status == "FAILED"
    assert (s.cluster, s.nodes) == before
    assert (len(s.actions("NODE_CREATE")), len(s.all(Event))) == (1, events + 2)


@pytest.mark.parametrize(
    "unknown",
    [
        {"name": "from.the.future"},
        {"name": "pause", "args": {"fortnights": 1}},
        {"name": "effect", "args": {"method": "__init__"}},
        {"name": "effect", "args": {"method": "delete", "with": {"gently": True}}},
        {"name": "effect"},
    ],
)
def test_a_stored_step_that_nobody_knows_fails_only_its_action(s, unknown):
    s.create(3)
    s.attach("deletion", "1.2", hooks=mail())
    s.scale(-3)
    s.settle()
    odd = s.waiting[1]
    edit(s, odd.id, lambda action: action.plan.insert(1, unknown))

    s.run_for(21)

    assert s.get(Action, odd.id).status == "FAILED"
    assert [(node.id, node.lifecycle_state) for node in s.nodes] == [(odd.target, "IN_SERVICE")]
    assert s.world.told(odd.target) == ["termination", "termination_cancelled"]
    assert (s.cluster.status, s.cluster.desired_capacity) == ("ACTIVE", 1)


def test_a_record_that_the_database_refuses_fails_only_its_action(s, monkeypatch):
    s.create(0)
    flush = Unit.flush

    def refusing(db):
        if any(node.index == 2 and node.physical_id for node in db._records[Node].values()):
            raise ValueError
        flush(db)

    monkeypatch.setattr(Unit, "flush", refusing)
    s.scale(4)
    s.settle()

    assert [node.status for node in s.nodes] == ["ACTIVE", "ERROR", "ACTIVE", "ACTIVE"]


def test_a_clean_up_that_fails_does_not_cancel_the_others(s):
    s.create(1)
    s.attach("deletion", "1.2", hooks=mail())
    removal = s.scale(-1)
    edit(s, s.waiting[0].id, lambda action: action.fallback.insert(0, {"name": "unknown"}))

    s.cancel(removal)
    s.settle()

    assert (s.nodes[0].lifecycle_state, s.cluster.desired_capacity) == ("IN_SERVICE", 1)


@pytest.mark.parametrize("damage", ["admit", "removal_terms", "uninstalled"])
def test_a_broken_policy_holds_up_neither_a_forced_delete_nor_a_lease(s, damage, caplog):
    s.create(3, config=s.book(end=100, before_end=50))
    s.attach("meddler")
    s.world.meddling[damage] = lambda: 1 / 0
    if damage == "uninstalled":
        s.catalog.policies = Types(s.catalog, "policy", {}, lambda *_: True)
    if damage != "removal_terms":
        with pytest.raises(Conflict):
            s.scale(-1)

    s.ask("node.delete", node_id=s.nodes[0].id, force=True)
    s.settle()
    assert len(s.nodes) == 2
    s.run_for(101)
    assert s.nodes == []
    assert damage != "uninstalled" or not [each for each in caplog.records if each.exc_info]


def test_nothing_follows_a_final_status(rig):
    rig.cluster(0)
    (action,) = rig.all(Action)

    for status in TRANSITIONS.keys() - {"SUCCEEDED"}:
        with pytest.raises(AssertionError):
            action.move_to(status)
