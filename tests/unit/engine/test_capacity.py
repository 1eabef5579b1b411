"""What ``desired_capacity`` becomes when nodes stay that were to go."""

import pytest

from tests.support.engine.scenes import drains
from tests.support.world import mail


def test_a_surplus_that_never_answers_does_not_become_the_size(s):
    s.create(2)
    drains(s, hooks=mail(timeout=10, default_result="ABANDON"))
    s.cancel(s.roll_out(2))
    s.run_for(30)

    s.scale(-1)
    s.run_for(30)

    assert (len(s.nodes), s.cluster.desired_capacity) == (3, 2)


@pytest.mark.parametrize("order", ["ABANDON ABANDON", "CONTINUE ABANDON", "ABANDON CONTINUE"])
def test_capacity_covers_the_nodes_that_stay(s, order):
    s.create(4)
    drains(s, "1.2", mail(), reduce_desired_capacity=False)
    s.scale(-2)
    s.scale(1)
    s.settle()

    for hook, result in zip(s.waiting, order.split(), strict=True):
        s.answer(hook, result)
    s.settle()

    assert s.cluster.desired_capacity == len(s.nodes) == 3 + order.count("ABANDON")
    assert s.cluster.status == "ACTIVE"
