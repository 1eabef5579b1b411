"""The forms in which a cluster's endpoints are sent."""

import json

from senlin_lite.api.agents.listing import PROMETHEUS, Listing
from senlin_lite.model.endpoints import Endpoint


def test_prometheus_gets_each_address_as_a_target_with_labels_that_are_text():
    places = [("10.0.0.1", 80), ("fd00::1", 80), ("fd00::2", None), (None, 80)]
    listed = [Endpoint("id", "web", 7, *place, "profile", None, "server") for place in places]

    groups = json.loads(Listing("cluster", 0, listed).reply(PROMETHEUS, False, {}).body)

    assert [each["targets"] for each in groups] == [
        ["10.0.0.1:80"],
        ["[fd00::1]:80"],
        ["[fd00::2]"],
    ]
    assert groups[0]["labels"] == {
        "cluster_id": "cluster",
        "node_id": "id",
        "node_name": "web",
        "resource_id": "server",
        "profile_id": "profile",
        "__meta_senlin_index": "7",
    }
