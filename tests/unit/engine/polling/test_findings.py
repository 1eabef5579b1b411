"""What a poll's findings change on the nodes."""

import pytest

from senlin_lite.model.availability import is_ready
from tests.support.engine.scenes import DOWN


@pytest.mark.parametrize(("failing", "ready"), [(1, [False, True, True]), (3, [True] * 3)])
def test_a_ready_node_that_keeps_failing_its_url_is_not_ready_unless_all_do(
    health_rig, page, failing, ready
):
    mode = page.mode(poll_url_retry_limit=3)
    cluster = health_rig.watched(
        3, mode, node_update_timeout=3600, recovery={"max_unhealthy": "50%"}
    )
    page.replies = {node.name: DOWN for node in health_rig.nodes(cluster)[:failing]}

    for after in 60, 3:
        health_rig.round(after=after)
        assert all(map(is_ready, health_rig.nodes(cluster)))
    health_rig.round(after=3)
    assert ([*map(is_ready, health_rig.nodes(cluster))], health_rig.recovered(cluster)) == (
        ready,
        [],
    )

    page.replies.clear()
    health_rig.round(after=3)
    assert all(map(is_ready, health_rig.nodes(cluster)))
