"""Steps that fail, clean-ups, polled policies, fair workers, and clocks that step."""

import pytest

from senlin_lite.db.unit import Unit
from senlin_lite.model.errors import Conflict
from senlin_lite.model.records import Action, Binding, Caller, Event, Node
from senlin_lite.model.times import SteadyClock
from senlin_lite.plugin import Dead, PolicyType, Poll, ScaleTo
from senlin_lite.plugin.installed import Types
from tests.support.rig import open_catalog
from tests.support.scene import START, Scene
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


class Pacer(PolicyType):
    versions, priority = VERSIONS, 700

    def poll(self, task):
        task.binding.data["polls"] = task.binding.data.get("polls", 0) + 1
        return Poll(task.clock() + 10, **self.catalog.world.meddling["poll"](task))


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    return open_catalog(tmp_path_factory.mktemp("machine"))


@pytest.fixture
def s(catalog):
    scene = Scene(catalog, meddler=Meddler, pacer=Pacer)
    scene.world.meddling = {}
    return scene


def vandalize(situation, binding):
    binding.data["touched"] = situation.cluster.name = "vandalized"
    situation.members()[0].role = "vandalized"
    raise RuntimeError("a secret")


def store_the_unstorable(situation, binding):
    binding.data["set"] = situation.data["set"] = {1}


def edit(s, action_id, change):
    s.catalog.database.write(lambda db: change(db.get(Action, action_id)))


# A failed step.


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


@pytest.fixture(autouse=True)
def _keep_the_installed_policies(catalog):
    installed = catalog.policies
    yield
    catalog.policies = installed


# Polling.


def test_any_policy_can_be_polled_and_ask_for_changes(s):
    s.create(1)
    s.world.meddling["poll"] = lambda task: {"scale_to": ScaleTo(3, "the queue is long")}
    s.attach("pacer")
    reason = "Policy 'policy', because the queue is long, asked for a resize, from 1 to 3 nodes."
    assert [each.state.reason for each in s.actions("CLUSTER_RESIZE")] == [reason]

    s.world.meddling["poll"] = lambda task: {"dead": [Dead(task.nodes[1].id, "It sulks.")]}
    s.run_for(10)

    assert [each.target for each in s.actions("NODE_RECOVER")] == [s.nodes[1].id]
    assert s.all(Binding)[0].data == {"polls": 2}
    s.detach("pacer")
    s.run_for(30)
    assert len(s.actions("NODE_RECOVER")) == 1


def test_a_poll_that_fails_makes_one_warning_and_is_tried_again(s):
    s.create(1)
    s.world.meddling["poll"] = lambda task: 1 / 0
    s.attach("pacer")
    s.run_for(130)
    assert s.warnings() == [
        "Policy 'policy' failed: Unexpected ZeroDivisionError; see the engine's log."
    ]

    s.world.meddling["poll"] = lambda task: {"scale_to": ScaleTo(2, "it can")}
    s.run_for(55)

    assert len(s.nodes) == 2


# Workers.


def start(s, project, size, timeout=30):
    caller = Caller(user="user", project=project)
    fields = {"name": "c", "desired_capacity": size, "timeout": timeout}
    fields["profile_id"] = s.store("profile", "box")
    return s.ask("cluster.create", caller, fields=fields)


def in_hand(s):
    return [job.action for _, (job,) in s.engine.workers.waiting]


@pytest.mark.parametrize("project", ["busy", "other"])
def test_a_cluster_whose_calls_block_leaves_workers_for_another(s, project):
    start(s, "busy", 1500)
    s.tick()
    s.tick()

    small, _ = start(s, project, 1)
    s.tick()

    assert [each.cluster_id for each in in_hand(s)].count(small["id"]) == 1


def test_projects_get_equal_shares_however_many_clusters_they_have(s):
    for project in "many", "many", "many", "many", "one":
        start(s, project, 40)
    s.tick()

    for _ in range(32):
        work, (job,) = s.engine.workers.waiting.pop(0)
        s.engine.workers.submit(work, s.engine.runner.workers.run_one(job))

    projects = [each.project for each in in_hand(s)]
    assert abs(projects.count("one") - projects.count("many")) <= 2


def test_the_wait_for_a_worker_is_not_held_against_an_action_but_its_call_is(s):
    _, action = start(s, "project", 100, timeout=3)
    s.tick()
    first_calls = {each.id for each in in_hand(s)}
    for _ in range(4):  # while the first calls hang
        s.now += 1
        s.tick()

    s.settle()

    failed = {each.id for each in s.actions("NODE_CREATE") if each.status == "FAILED"}
    assert failed == first_calls
    assert "Timed out: 'create' took over 3 s" in s.get(Action, action).status_reason


@pytest.mark.parametrize("through_another_engine", [False, True])
def test_a_cancellation_stops_the_calls_that_have_not_begun(s, through_another_engine):
    _, action = start(s, "project", 100)
    s.tick()
    busy, begun = s.engine, len(in_hand(s))

    s.engine = s.new_engine() if through_another_engine else busy
    s.cancel(action)
    s.engine, s.now = busy, s.now + through_another_engine
    s.tick()
    s.settle()

    assert (s.get(Action, action).status, len(s.world.machines)) == ("CANCELLED", begun)


def test_time_without_an_engine_is_not_held_against_an_action(s):
    s.world.troubles["create"] = "slow"
    _, action = start(s, "project", 1, timeout=3)
    s.settle()

    s.now += 600
    s.engine = s.new_engine()
    s.settle()

    assert s.get(Action, action).status == "SUCCEEDED"


# Clocks.


def test_an_engine_whose_clock_steps_back_keeps_its_claims(s):
    s.engine, rival = s.new_engine(lag=lambda: 30 * (s.now > START + 2)), s.new_engine()
    start(s, "project", 1, timeout=300)

    for _ in range(60):
        s.tick()
        s.now += 1
        s.tick(rival)

    assert (len(s.engine.workers.waiting), len(rival.workers.waiting)) == (1, 0)
    s.engine.workers.run()
    s.tick()
    assert [node.status for node in s.nodes] == ["ACTIVE"]


@pytest.mark.parametrize(
    ("step", "later", "lead"), [(-30, 10, 30), (-9000, 10, 300), (-30, 4000, 0), (30, 10, 0)]
)
def test_a_steady_clock_leads_by_a_step_back_within_limits(step, later, lead):
    wall, elapsed = 10_000, 0
    steady = SteadyClock(lambda: wall, lambda: elapsed)

    wall, elapsed = wall + step + later, later

    assert steady() - wall == lead
