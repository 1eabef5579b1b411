"""Histories that the model's first seeds do not reach. Each must keep all of its promises."""

import pytest

from senlin_lite.model import availability
from tests.support.model.history import History
from tests.support.model.plots import CHECKED
from tests.support.rig import open_catalog
from tests.support.world import mail

PLOT = dict.fromkeys(("health", "capacity", "autoscale", "launch", "lease", "down", "rollout"))
PLOT |= {"signals": (), "build": "good", "first_build": "good", "troubles": [], "min_size": 1}
PLOT |= {"age": 35, "opening": 0, "batch": 2, "job_seconds": None, "lease_seconds": 60}
PLOT |= {"cooldown": False, "hurried": False}
DETECTION = {"interval": 4, "node_update_timeout": 0}


@pytest.fixture
def history(tmp_path):
    played = History(open_catalog(tmp_path))
    with played.patches:
        yield played


def test_nodes_that_outlast_their_clusters_deletion_get_work_again(history):
    hooks = {"type": "none", "timeout": 8, "default_result": "ABANDON"}
    deletion = {"version": "1.2", "hooks": hooks, "max_draining": 1}
    history.create(PLOT | {"signals": ("page",), "deletion": deletion})

    history.delete_cluster(force=False, seconds=45)

    assert len(history.seen.ready_since) == 4
    history.teardown()


def test_a_hook_ends_for_a_node_that_is_gone_though_other_work_is_queued_on_it(history):
    health = {"version": "1.2", "detection": DETECTION, "action": None, "modes": ("status",)}
    deletion = {"version": "1.2", "hooks": {"type": "none"}}
    history.create(PLOT | {"health": health, "deletion": deletion})
    history.work_on_node(verb="REBUILD", which=0, seconds=5)
    history.update_profile(build="good", seconds=25)

    history.befall(which=0, count=1, fate="vanishes", noticed=True, seconds=25)

    gone = history.nodes[0].id
    assert not [each for each in history.seen.applications.waiting if each.node == gone]
    history.teardown()


def test_a_hook_shows_as_undelivered_when_an_outage_prolongs_it_past_its_last_try(history):
    deletion = {"version": "1.1", "hooks": mail("away", timeout=20)}
    history.create(PLOT | {"deletion": deletion, "down": "away"})
    history.scale(count=-1, seconds=19)

    history.outage(what="only the APIs", length=70, seconds=0)

    assert "HOOK_UNDELIVERED" in history.seen.conditions()
    history.teardown()


def test_a_deletion_waits_for_the_removal_that_a_cancelled_repair_has_begun(history):
    hooks = {"type": "none", "timeout": 20}
    plot = {"deletion": {"version": "1.3", "hooks": hooks}, "capacity": {"max_node_age": 40}}
    history.create(PLOT | plot | {"age": 0, "troubles": [("delete", "slow")]})
    while not (going := [node for node in history.nodes if node.status == "DELETING"]):
        history.wait(1)
    history.cloud.change(history.cloud.server_of(going[0].id), hangs=True)
    history.s.cancel(history.s.cluster.repair_id)

    history.delete_cluster(force=True, seconds=13)

    (deletion,) = history.seen.of_kind("CLUSTER_DELETE")
    assert not deletion.ended
    history.teardown()


@pytest.mark.parametrize(("answer", "runs"), [("CONTINUE", False), ("ABANDON", True)])
def test_a_node_whose_launch_was_cancelled_is_asked_before_it_is_stopped(history, answer, runs):
    launch, deletion = {"hooks": mail("away")}, {"version": "1.3", "hooks": mail("home")}
    history.create(PLOT | {"launch": launch, "deletion": deletion, "down": "away"})
    history.scale(count=1, seconds=5)
    history.s.cancel(history.seen.of_kind("CLUSTER_SCALE_OUT")[0].id)
    history.wait(1)
    (node,) = (each for each in history.nodes if each.released)
    server = history.cloud.server_of(node.id)

    history.work_on_node(verb="stop", which=history.nodes.index(node), seconds=5)

    assert server.state.runs
    history.answer(result=answer, which=0)
    history.wait(5)
    assert server.state.runs == runs
    history.teardown()


def test_a_short_heartbeat_gives_an_ailing_node_the_policys_timeout(history):
    deletion = {"version": "1.3", "hooks": mail(timeout=300)}
    history.create(PLOT | {"deletion": deletion})
    history.befall(which=0, count=1, fate="halts", noticed=True, seconds=1)
    history.scale(count=-1, seconds=5)
    (wait,) = history.applications.waiting

    history.heartbeat(which=0, timeout=1)
    history.wait(250)

    assert history.applications.waiting == [wait]
    history.teardown()


def test_an_outage_between_two_calls_is_no_part_of_their_timeout(history):
    deletion = {"version": "1.1", "hooks": mail(timeout=0)}
    history.create(PLOT | {"deletion": deletion, "troubles": [("delete", "outage")]})
    history.scale(count=-1, seconds=16)

    history.outage(length=12, what="frozen", seconds=8)

    (deletion,) = history.seen.of_kind("NODE_DELETE")
    assert not deletion.ended
    history.teardown()


def test_a_cancelled_check_that_has_found_a_server_gone_leaves_its_node_uncounted(history):
    history.create(PLOT | {"deletion": {"version": "1.1", "hooks": mail()}, "hurried": True})
    history.befall(which=0, count=1, fate="vanishes", noticed=True, seconds=0)
    history.s.tick()
    history.s.engine.workers.run()

    history.cancel(which=0)
    history.wait(1)

    assert history.s.cluster.status == "WARNING"
    history.teardown()


def test_a_rollout_comes_to_rest_when_the_wait_for_a_survivor_is_over(history):
    health = {"version": "1.3", "action": "RECREATE", "modes": ("status", "page"), "detection": {}}
    deletion = {"version": "1.3", "hooks": mail("away", timeout=8), "destroy_after_deletion": False}
    plot = {"health": health, "deletion": deletion, "rollout": CHECKED, "min_size": 4, "age": 16}
    plot |= {"first_build": "boots slowly", "troubles": [("probe", "outage")], "hurried": True}
    scaling = {"interval": 4, "warm_up": 0, "scale_in_window": 10, "max_step_out": 1}
    plot |= {"autoscale": {"source": "nodes", "properties": scaling}, "capacity": {}}
    history.create(PLOT | plot | {"opening": -1, "batch": 1000, "cooldown": True, "down": "home"})

    for verb, seconds in ("recover", 13), ("reboot", 25), ("check", 5):
        history.work_on_cluster(verb=verb, seconds=seconds)
    history.suspend(duration=5)
    for verb, seconds in (
        ("check", 25),
        ("reboot", 13),
        ("recover", 0),
        ("reboot", 5),
        ("reboot", 5),
        ("check", 13),
    ):
        history.work_on_cluster(verb=verb, seconds=seconds)

    history.teardown()


def test_no_brake_keeps_a_hook_waiting_for_a_node_that_is_gone(history):
    health = {"version": "1.3", "modes": ("status", "page"), "detection": DETECTION, "action": None}
    history.create(PLOT | {"health": health, "deletion": {"version": "1.2", "hooks": mail()}})
    history.fail_health_page(which=0, count=4, for_good=True, also=None)
    history.scale(count=-1, seconds=1)
    (wait,) = history.applications.waiting

    history.cloud.change(history.cloud.server_of(wait.node), power="gone")
    history.wait(25)

    assert not history.applications.waiting
    history.teardown()


def test_a_victim_of_an_overtaken_rollout_that_stays_does_not_raise_the_size(history):
    deletion = {"version": "1.3", "hooks": mail(timeout=300)}
    first = {"max_surge": 0, "max_unavailable": 1, "checkpoints": [25]}
    history.create(PLOT | {"deletion": deletion, "rollout": first})
    history.roll_out(build=None, terms={"min_ready": 3}, supersede=True, seconds=13)

    history.answer(result="ABANDON", which=None)
    history.wait(5)

    assert history.s.cluster.desired_capacity == 4
    history.teardown()


def test_a_rollback_is_no_success_while_a_deletion_ends_the_one_before_it(history):
    s, deletion = history.s, {"version": "1.3", "hooks": mail()}
    history.create(PLOT | {"deletion": deletion, "rollout": {}, "hurried": True, "job_seconds": 3})
    history.wait(15)
    history.cancel(which=0)
    history.wait(10)
    s.ask("rollout.rollback", cluster_id=s.id)  # whose first call is still under way
    s.ask("cluster.delete", cluster_id=s.id, force=True)
    s.tick()

    s.ask("rollout.rollback", cluster_id=s.id)
    s.settle()

    assert [each.status for each in s.actions("CLUSTER_ROLLBACK")] == ["FAILED"]


def test_a_repairs_own_node_that_an_update_leaves_in_warning_is_replaced_first(history):
    capacity = {"backoff": 5, "max_backoff": 20, "max_node_age": 40}
    deletion = {"version": "1.1", "hooks": mail()}
    history.create(PLOT | {"capacity": capacity, "deletion": deletion, "job_seconds": 3, "age": 0})
    while len(history.nodes) == 4:
        history.wait(1)
    history.begin_trouble(("create", "fails"))  # so the repair stays open
    history.wait(11)
    history.begin_trouble(("node_joined", "fails"))
    (newest,) = (node for node in history.nodes if node.index == 5)

    history.ask("node.recover", node_id=newest.id, inputs={"operation": "REBOOT"})
    history.wait(25)

    assert newest.id in [node.id for node in history.nodes]


@pytest.mark.parametrize("found_by", ["a poll", "a poll, after it was dead", "start", "unlock"])
def test_a_node_that_was_off_after_its_drain_gets_work_when_it_runs_again(history, found_by):
    history.create(PLOT | {"deletion": {"version": "1.3", "hooks": mail()}, "capacity": {}})
    history.begin_trouble(("create", "fails"))  # so nothing replaces it
    node, cloud = history.nodes[0], history.cloud
    server = cloud.server_of(node.id)
    history.work_on_node(verb="reboot", which=0, seconds=1)
    cloud.change(server, power="off", locked=True)
    history.answer(result="ABANDON", which=0)
    assert cloud.registry[node.id] == "draining"
    if found_by == "a poll, after it was dead":
        cloud.change(server, power="error")
        while history.nodes[0].life != "DEAD":
            history.wait(1)

    if found_by == "start":
        cloud.change(server, locked=False)
    else:
        cloud.mend(server)
    if found_by in ("start", "unlock"):
        history.work_on_node(verb=found_by, which=0, seconds=1)
    else:
        history.wait(65)

    assert cloud.registry[node.id] == "serving"
    history.teardown()


@pytest.mark.parametrize(("verb", "call"), [("RECREATE", "delete"), ("REBOOT", "recover")])
def test_a_stopped_node_stays_set_aside_until_a_recovery_has_started_it(history, verb, call):
    history.create(PLOT | {"deletion": {"version": "1.1", "hooks": mail(timeout=0)}})
    history.work_on_node(verb="stop", which=0, seconds=5)
    history.begin_trouble((call, "fails"))

    history.work_on_node(verb=verb, which=0, seconds=5)

    assert (history.nodes[0].status, history.nodes[0].halted) == ("ERROR", True)
    history.end_troubles()
    history.work_on_node(verb=verb, which=0, seconds=5)
    assert availability.serves(history.nodes[0])
    assert not history.nodes[0].halted
    history.teardown()
