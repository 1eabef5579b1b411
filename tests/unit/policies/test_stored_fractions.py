"""Fractions that an earlier release has stored where whole numbers are meant."""

from senlin_lite.api.receivers import triggers
from senlin_lite.model.receiver import Receiver


def test_a_hook_of_half_a_second_still_waits(s):
    s.create(2)
    s.attach("deletion", "1.3", hooks={"type": "none", "timeout": 0.5})

    s.scale(-1)
    s.run_for(0.5)
    assert len(s.nodes) == 2
    s.run_for(2)

    assert len(s.nodes) == 1


def test_a_receiver_keeps_working_and_its_triggers_are_not_rounded():
    params = {"adjustment_type": "EXACT_CAPACITY", "number": "2.5"}
    receiver = Receiver(name="r", type="webhook", params=params, user="u", project="p")

    for given, number in [
        ({}, 2),
        ({"number": 1.5}, 1.5),
        ({"adjustment_type": "CHANGE_IN_PERCENTAGE"}, "2.5"),
    ]:
        assert triggers.inputs_of(receiver, "CLUSTER_RESIZE", given)["number"] == number
