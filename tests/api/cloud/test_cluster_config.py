"""What a cluster's config does to its servers."""

import pytest

from tests.support.cloud import server_profile

pytestmark = pytest.mark.standalone


@pytest.mark.parametrize(("value", "stopped"), [("True", True), ("False", False)])
def test_a_server_can_be_stopped_before_it_is_deleted(api, nova, value, stopped):
    config = {"cluster.stop_node_before_delete": value}
    cluster = api.cluster(1, profile=server_profile(api), config=config)

    api.run(cluster, "scale_in")

    assert any("os-stop" in call.json for call in nova.faults.seen("POST .*/action")) == stopped
    assert nova.of_cluster(cluster) == []
