"""The scaling policy's cooldown."""

import pytest

from senlin_lite.model.errors import ActionCooldown
from tests.support.engine.scenes import status_of


@pytest.mark.parametrize("obstacle", ["min_size", "protection"])
def test_a_scaling_that_changes_nothing_starts_no_cooldown(s, obstacle):
    s.create(1, min_size=int(obstacle == "min_size"))
    s.ask("node.update", node_id=s.nodes[0].id, fields={"protected": obstacle == "protection"})
    for event in "CLUSTER_SCALE_IN", "CLUSTER_SCALE_OUT":
        s.attach("scaling", event=event, adjustment={"best_effort": True, "cooldown": 60})
    assert status_of(s, s.scale(-1)) == "SUCCEEDED"

    s.scale(1)
    s.settle()

    with pytest.raises(ActionCooldown):
        s.scale(1)
