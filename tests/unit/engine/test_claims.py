"""An engine keeps its claims while it lives, and loses them when it dies or stalls."""

from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Cluster, Node
from tests.support.engine.scenes import start_cluster
from tests.support.scene import START


def test_an_engine_whose_clock_steps_back_keeps_its_claims(s):
    s.engine, rival = s.new_engine(lag=lambda: 30 * (s.now > START + 2)), s.new_engine()
    start_cluster(s, "project", 1, timeout=300)

    for _ in range(60):
        s.tick()
        s.now += 1
        s.tick(rival)

    assert (len(s.engine.workers.waiting), len(rival.workers.waiting)) == (1, 0)
    s.engine.workers.run()
    s.tick()
    assert [node.status for node in s.nodes] == ["ACTIVE"]


def test_another_engine_takes_over_when_the_lease_ends_and_not_before(rig):
    cluster, heir = rig.cluster(1), rig.new_engine()
    rig.engine.runner.tick()

    rig.now += 5
    rig.settle(heir)
    assert rig.get(Cluster, cluster).status == "CREATING"

    rig.now += 2
    rig.settle(heir)
    assert rig.get(Cluster, cluster).status == "ACTIVE"


def test_a_living_engine_keeps_its_lease(rig):
    rig.cluster(1)
    rival = rig.new_engine()

    for _ in range(10):
        rig.engine.runner.tick()
        rig.now += 2
        rival.runner.tick()

    assert (len(rig.engine.workers.waiting), len(rival.workers.waiting)) == (1, 0)


def test_a_job_that_waited_past_its_lease_is_not_begun(rig):
    rig.cluster(1)
    rig.engine.runner.tick()

    rig.now += 7
    rig.engine.workers.run()
    rig.engine.runner.tick()

    assert rig.all(Node)[0].physical_id is None


def test_an_engine_that_claims_an_action_again_keeps_the_new_lease_only(rig):
    """Its request thread stalls between a commit and handing the job over to the loop."""
    cluster, runner = rig.cluster(1), rig.engine.runner
    late = runner._claimed.pop()
    rig.now += 7
    runner.tick()
    runner._claimed.append(late)
    runner.tick()

    rig.engine.workers.waiting.reverse()
    stale, args = rig.engine.workers.waiting.pop(0)
    stale(*args)
    runner.tick()
    rig.settle()

    assert isinstance(late.outcome, ServiceUnavailable)
    assert rig.get(Cluster, cluster).status == "ACTIVE"
