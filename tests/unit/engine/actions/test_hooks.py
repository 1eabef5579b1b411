"""A hook's timeout starts when its node is told, and its message follows a mended policy."""

import pytest

from senlin_lite.model.records import Action, Message
from senlin_lite.model.times import iso
from tests.support.engine.clocks import SILENT, beat, drain, removed_at
from tests.support.engine.scenes import drains
from tests.support.scene import START
from tests.support.world import mail


def replace(s, hooks, kind="deletion", version="1.3", **terms):
    new = s.store("policy", f"senlin.policy.{kind}", version, hooks=hooks, **terms)
    s.ask("binding.replace", cluster_id=s.id, policy_id=s.attached(kind), new_policy_id=new)
    s.settle()


def heard(s):
    return [(at - START, target) for at, target, _ in s.world.inbox]


@pytest.mark.parametrize("version", ["1.1", "1.3"])
def test_time_in_our_own_queue_does_not_count(s, version):
    drain(s, mail() if version == "1.1" else mail(max_timeout=20), version)

    s.now += 50
    s.engine.runner.tick()

    assert removed_at(s) == [70]
    assert s.world.inbox[0][2]["deadline"] == iso(START + 70)


@pytest.mark.parametrize(("version", "gone_at"), [("1.0", 20), ("1.1", 20), ("1.2", 500)])
def test_how_long_a_node_stays_whose_message_is_refused(s, version, gone_at):
    s.world.dead_targets.add("home")

    drain(s, mail(max_timeout=500) if version == "1.2" else mail(), version)

    assert removed_at(s) == [gone_at]
    assert [each.state for each in s.all(Message)] == ["FAILED"]


@pytest.mark.parametrize(("version", "down_for"), [("1.1", 10), ("1.3", 200)])
def test_a_message_that_gets_through_at_last_gives_the_whole_timeout(s, version, down_for):
    s.world.dead_targets.add("home")
    drain(s, version=version)
    s.run_for(down_for)

    s.world.dead_targets.clear()

    gone_at = removed_at(s)
    ((told_at, _, body),) = s.world.inbox
    assert gone_at == [told_at - START + 20]
    assert body["deadline"] == iso(told_at + 20)


@pytest.mark.parametrize("sign", ["fetch", "heartbeat", "consent"])
def test_a_sign_from_the_node_starts_the_timeout_of_a_refused_message(s, sign):
    s.world.dead_targets.add("home")
    drain(s, mail(consumers=["a", "b"]))
    s.run_for(100)
    (victim,) = s.waiting

    if sign == "fetch":
        s.ask("hook.fetched", cluster_id=s.id, tokens=[victim.id])
    elif sign == "heartbeat":
        beat(s, victim)
    else:
        s.answer(victim, "CONTINUE", consumer="a")

    assert removed_at(s) == [120]


def test_a_refused_message_is_not_tried_until_max_timeout_once_its_hook_has_ended(s):
    s.world.dead_targets.add("home")
    drain(s)
    s.run_for(100)

    s.answer(s.waiting[0], "CONTINUE")
    s.run_for(31)

    assert [each.state for each in s.all(Message)] == ["FAILED"]


def test_a_mended_policy_gets_the_messages_of_waiting_and_of_queued_nodes(s):
    s.world.dead_targets.add("old")
    drain(s, mail("old"), count=2, max_draining=1)
    s.run_for(100)

    replace(s, mail("new"), max_draining=1)

    assert removed_at(s) == [120, 140]
    assert heard(s) == [(100, "new"), (120, "new")]


def test_a_message_that_has_arrived_is_not_sent_to_a_new_target(s):
    drain(s, mail("old"))
    s.run_for(5)

    replace(s, mail("new"))

    assert removed_at(s) == [20]
    assert heard(s) == [(0, "old")]


def test_a_new_policy_that_sends_nothing_starts_the_timeout(s):
    s.world.dead_targets.add("home")
    drain(s)
    s.run_for(100)

    replace(s, SILENT)

    assert removed_at(s) == [120]
    assert s.all(Message) == []


def test_a_mended_launch_policy_gets_the_message_too(s):
    s.create(0)
    s.world.dead_targets.add("old")
    s.attach("launch", hooks=mail("old"))
    s.scale(1)
    s.run_for(100)

    replace(s, mail("new"), "launch", "1.0")

    assert heard(s) == [(100, "new")]


def test_a_hook_that_times_out_unheard_says_so(s):
    s.create(2)
    s.world.dead_targets.add("home")
    drains(s, "1.2", mail(max_timeout=20))
    removal = s.scale(-1)

    s.run_for(25)

    (victim,) = s.actions("NODE_DELETE")
    ending = "The hook timed out, with the result CONTINUE."
    assert victim.outputs.pop("node_name").startswith("node-")
    assert victim.outputs == {
        "elected_because": "It was next by the criteria OLDEST_FIRST.",
        "hook": {"result": "CONTINUE", "ending": ending, "waited": 20},
    }
    assert victim.state.reason == "User user asked for a scale-in, from 2 to 1 node."
    assert ending in victim.status_reason
    assert "1 of its 1 nodes timed out" in s.get(Action, removal).status_reason
    assert [each for each in s.warnings() if "timed out" in each or "never arrived" in each] == [
        f"Nobody answered its termination hook. {ending}",
        "The termination message never arrived: The mailbox is gone.",
    ]
