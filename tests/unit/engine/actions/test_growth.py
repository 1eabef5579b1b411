"""New nodes whose launch is refused."""

from tests.support.engine.scenes import drains
from tests.support.world import mail


def test_a_node_that_never_launched_has_its_grace_period_too(s):
    s.create(0)
    drains(s, grace_period=20)
    s.attach("launch", hooks=mail(timeout=900))
    s.scale(1)
    s.settle()

    for result in "ABANDON", "CONTINUE":
        s.answer(s.waiting[0], result)
        s.run_for(15)
    assert s.world.removed == []
    s.run_for(10)

    assert s.nodes == []
