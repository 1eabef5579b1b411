"""The checks can fail: on a product that lacks a safeguard, and on evidence of a loss."""

import copy
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.faults import checks
from tests.faults.round import Evidence
from tests.faults.sabotage.sitecustomize import SAFEGUARDS
from tests.faults.schedule import Fault
from tests.faults.timeline import Timeline
from tests.faults.workload import DONE, REFUSED, Request

OTHERS = [each for each in SAFEGUARDS if each != "outage-record"]
# What each round lacks, how many faults it has, and their kinds. Without the wait for a hook every
# job is lost anyway, so the record of outages needs a round of its own.
ROUNDS = {
    "most": (OTHERS, 6, ["lose:server-made", "lose:scaling-committed", "kill:server-made"]),
    "outages": (["outage-record"], 1, ["kill:apis"]),
}


@pytest.fixture(scope="module")
def rounds(tmp_path_factory):
    """Plays them side by side, and gives how each ended and the directory of its files."""

    def play(name):
        without, faults, kinds = ROUNDS[name]
        options = [f"--without={each}" for each in without] + [f"--only={each}" for each in kinds]
        command = [sys.executable, "-m", "tests.faults", "--database=mariadb", f"--faults={faults}"]
        env = os.environ | {"TMPDIR": str(directories[name])}
        ran = subprocess.run([*command, *options], capture_output=True, text=True, env=env)
        return name, (ran, directories[name])

    directories = {name: tmp_path_factory.mktemp(name) for name in ROUNDS}
    with ThreadPoolExecutor() as pool:
        return dict(pool.map(play, ROUNDS))


@pytest.mark.timeout(400)
def test_a_product_without_its_safeguards_fails(rounds):
    ran, directory = rounds["most"]

    assert ran.returncode == 1
    assert "FAILED  no server is made twice" in ran.stdout, ran.stdout
    assert "FAILED  a request takes effect once" in ran.stdout, ran.stdout
    assert "FAILED  no node is removed before its hook ended" in ran.stdout, ran.stdout
    assert "FAILED  the work of a dead engine resumes within 10 s" in ran.stdout, ran.stdout
    assert ran.stdout.endswith(" failed\n")
    (kept,) = directory.glob("senlin-lite-faults-*")
    assert {"schedule.txt", "evidence.json", "engine-1.log"} <= {p.name for p in kept.iterdir()}


@pytest.mark.timeout(400)
def test_a_product_that_charges_its_outages_loses_jobs(rounds):
    ran, _ = rounds["outages"]

    assert "FAILED  no agent that sends heartbeats loses its job" in ran.stdout, ran.stdout
    assert "lost its job: The hook timed out" in ran.stdout, ran.stdout


def fault(kind, victims, began, ended):
    return Fault(kind, 0, 0, [f"engine-{number}" for number in victims], began, ended)


def action(key, kind, target, **more):
    usual = {"cluster_id": "c", "status": "SUCCEEDED", "status_reason": "", "outputs": {}}
    usual |= {"cause": checks.HOOKED, "depended_by": [] if key == "parent" else ["parent"]}
    return usual | {"id": key, "action": kind, "target": target, "start_time": 1} | more


def poll(moment, *owners):
    return {"asked": moment, "answered": moment, "owners": owners}


ANSWER = {"lifecycle_action_token": "hook", "result": "CONTINUE"}
TIMED_OUT = "The hook timed out, with the result CONTINUE."
KEPT = [f"node-{number}" for number in range(5)]
# Six nodes are scaled in by one, whose hook is answered at 3. An engine dies at 4.
SOUND = Evidence(
    faults=[fault("kill:engine", [1], 4, 6)],
    clusters={
        "c": {
            "target": "zaqar",
            "timeout": 5,
            "found": {"status": "ACTIVE", "desired_capacity": 5, "nodes": KEPT},
        }
    },
    requests=[
        Request("c", "scale_in", {"count": 1}, 1, 1, 202, DONE, "parent"),
        Request("c", "complete_lifecycle", ANSWER, 3, 3, 202, DONE, "hook"),
    ],
    messages=[
        ANSWER | {"lifecycle_transition_type": "termination", "message_id": "m", "received": 2}
    ],
    jobs=[{"node": "worker", "ending": "The hook was completed with CONTINUE."}],
    servers={"gone": {"node": "victim", "made": 0, "deleted": 3.5}},
    polls=[poll(5, "owner"), poll(11), poll(15)],
    engines={"owner": "engine-1"},
    ready={"victim": {"name": "victim", "at": 0.5}},
    pages={"victim": 0.4},
    calm=100,
    autoscaled={
        "state": ("ACTIVE", 3, 3),
        "actions": [action("growth", "CLUSTER_RESIZE", "a", inputs={"number": 3})],
        "looks": [{"size": 1, "planned": 3}],
    },
    leases=[
        {
            "id": "lease",
            "status": "TERMINATED",
            "end": 10,
            "nodes": [],
            "removals": [action("eviction", "NODE_DELETE", "tenant", end_time=11)],
        }
    ],
    actions={
        "parent": action("parent", "CLUSTER_SCALE_IN", "c", inputs={"count": 1}),
        "hook": action("hook", "NODE_DELETE", "victim", end_time=11),
    },
)


def roll_out(seen):
    """Lets a rollout drain the victim at 1, after its new node has been read."""
    seen.actions |= {
        "old": action("old", "NODE_CREATE", "victim", start_time=0),
        "rollout": action("rollout", "CLUSTER_ROLLOUT", "c", start_time=0.1, end_time=20),
    }
    seen.actions["hook"]["depended_by"] = ["rollout"]
    seen.servers["server"] = {"node": "new"}
    seen.ready["new"] = {"name": "new", "at": 0.7}
    seen.readings.append({"at": 0.9, "servers": ["server"]})


def overtake(seen):
    roll_out(seen)
    seen.actions["rollout"].update(status="CANCELLED", end_time=2)
    seen.actions["next"] = action("next", "CLUSTER_ROLLOUT", "c", start_time=2, end_time=30)
    seen.requests.append(Request("c", "rollout", {"supersede": True}, 2, 2, 202, DONE, "next"))


DAMAGE = {
    checks.every_acknowledged_action_ends: lambda seen: seen.actions["parent"].update(
        status="WAITING"
    ),
    checks.a_request_takes_effect_once_and_a_refused_one_never: lambda seen: setattr(
        seen.requests[0], "outcome", REFUSED
    ),
    checks.capacity_changes_exactly_once: lambda seen: seen.clusters["c"]["found"].update(
        desired_capacity=4
    ),
    checks.no_node_is_removed_before_its_hook_ended: lambda seen: seen.servers["gone"].update(
        deleted=2.9
    ),
    checks.an_acknowledged_answer_stands: lambda seen: seen.requests[1].params.update(
        result="ABANDON"
    ),
    checks.every_hook_is_delivered_if_its_target_was_up: lambda seen: seen.messages.clear(),
    checks.no_node_serves_before_its_launch_hook_is_answered: lambda seen: (
        seen.messages.append(ANSWER | {"lifecycle_transition_type": "launch"}),
        seen.actions["hook"].update(end_time=2),
    ),
    checks.every_dead_server_and_no_other_is_replaced: lambda seen: seen.actions["hook"].update(
        action="NODE_RECOVER"
    ),
    checks.a_lease_ends_on_time_and_not_before: lambda seen: seen.leases[0].update(end=12),
    checks.a_rollout_replaces_every_node_within_its_surge: lambda seen: seen.actions.update(
        made=action("made", "NODE_CREATE", KEPT[0], start_time=0),
        rollout=action("rollout", "CLUSTER_ROLLOUT", "c"),
    ),
    checks.a_node_is_ready_after_its_page_has_passed_and_not_before: lambda seen: seen.pages.update(
        victim=0.6
    ),
    checks.no_old_node_drains_before_the_check_has_read_the_new_ones: lambda seen: (
        roll_out(seen),
        seen.readings.clear(),
    ),
    checks.a_rollout_is_overtaken_only_on_request_and_then_stops: lambda seen: (
        overtake(seen),
        seen.requests.pop(),
    ),
    checks.autoscaling_acts_once_on_each_look_and_follows_the_load: lambda seen: seen.autoscaled[
        "actions"
    ].append(action("again", "CLUSTER_RESIZE", "a", inputs={"number": 5})),
    checks.no_server_is_made_twice: lambda seen: seen.servers.update(twin=seen.servers["gone"]),
    checks.no_server_or_port_is_leaked: lambda seen: seen.ports.update(port=""),
    checks.no_lock_is_left: lambda seen: seen.refusals.append("409"),
    checks.the_work_of_a_dead_engine_resumes_within_10_s: lambda seen: seen.polls[1].update(
        owners=["owner"]
    ),
    checks.a_deadline_is_acted_on_within_10_s: lambda seen: seen.last_waiting.update(hook=17.5),
    checks.no_agent_that_sends_heartbeats_loses_its_job: lambda seen: seen.jobs[0].update(
        ending=TIMED_OUT
    ),
    checks.no_hook_times_out_untold: lambda seen: (
        seen.messages.clear(),
        seen.actions["hook"].update(outputs={"hook": {"ending": TIMED_OUT}}),
    ),
    checks.no_fault_shows_as_a_bug: lambda seen: setattr(seen.requests[0], "status", 500),
}


@pytest.mark.parametrize(("ready_at", "excused"), [(1.5, True), (0.5, False)])
def test_only_a_rollouts_booting_node_goes_without_lowering_the_capacity(ready_at, excused):
    seen = copy.deepcopy(SOUND)
    seen.actions["parent"]["action"] = "CLUSTER_DEL_NODES"
    seen.actions["rollout"] = action("rollout", "CLUSTER_ROLLOUT", "c")
    seen.ready["victim"]["at"] = ready_at
    seen.clusters["c"]["found"].update(desired_capacity=6, nodes=[*KEPT, "successor"])

    assert (list(checks.capacity_changes_exactly_once(seen)) == []) == excused


def test_a_reading_must_cover_every_new_node_that_is_ready():
    check = checks.no_old_node_drains_before_the_check_has_read_the_new_ones
    roll_out(seen := copy.deepcopy(SOUND))
    assert list(check(seen)) == []

    seen.ready["newer"] = {"name": "newer", "at": 0.95}

    assert list(check(seen))


@pytest.mark.parametrize(
    ("removal", "excused"),
    [
        ({"start_time": 0.8}, True),
        ({"start_time": 1.5}, False),
        ({"start_time": 0.8, "end_time": 0.9, "status": "CANCELLED"}, False),
        ({"start_time": 0.8, "depended_by": ["rollout"]}, False),
    ],
)
def test_a_drain_may_make_room_only_while_a_shrink_has_the_new_nodes(removal, excused):
    check = checks.no_old_node_drains_before_the_check_has_read_the_new_ones
    roll_out(seen := copy.deepcopy(SOUND))
    seen.readings.clear()
    seen.actions["new"] = action(
        "new", "NODE_CREATE", "new", start_time=0.2, depended_by=["rollout"]
    )
    seen.actions["shrink"] = action("shrink", "NODE_DELETE", "new", **removal)

    assert (list(check(seen)) == []) == excused


def test_an_overtaken_rollout_may_be_cancelled_but_may_begin_nothing_more():
    check = checks.a_rollout_is_overtaken_only_on_request_and_then_stops
    overtake(seen := copy.deepcopy(SOUND))
    assert [*check(seen), *checks.every_acknowledged_action_ends(seen)] == []

    seen.actions["hook"]["start_time"] = 3

    assert list(check(seen))


def test_a_node_that_never_gets_ready_is_noticed():
    seen = copy.deepcopy(SOUND)
    seen.nodes.append({"id": "stuck", "ready": False, "not_ready_because": "It has just started."})

    assert list(checks.a_node_is_ready_after_its_page_has_passed_and_not_before(seen))


@pytest.mark.parametrize("check", checks.CHECKS)
def test_each_check_notices_its_damage(check):
    seen = copy.deepcopy(SOUND)
    assert list(check(seen)) == []

    DAMAGE[check](seen)

    assert list(check(seen))


def test_the_clock_stands_only_while_no_engine_can_act():
    faults = [fault("kill:engine", [1], 1, 8), fault("cut:database", [2, 3], 5, 12)]

    assert Timeline(faults).counted(1, 20) == 16
    assert Timeline([*faults, fault("freeze:engine", [2], 14, 30)]).counted(1, 20) == 6


def test_the_service_is_deaf_only_while_all_engines_are_out():
    faults = [fault("kill:engine", [1], 1, 8), fault("cut:broker", [2, 3], 5, 12)]

    assert Timeline(faults).last_deaf(20) == 8
    assert Timeline(faults).last_deaf(4) < 0
