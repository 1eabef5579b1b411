"""An operation that cannot work is refused before anything changes."""

import pytest

from tests.support.api import error
from tests.support.cloud import IMAGE, server_profile, stack_profile

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

ROOT = {"source_type": "image", "uuid": IMAGE, "destination_type": "volume", "volume_size": 1}
ON_A_VOLUME = {"image": None, "block_device_mapping_v2": [ROOT | {"boot_index": 0}]}


def refused(api, cluster, words, *requests):
    before = api.get("actions", cluster_id=cluster)
    for path, body in requests:
        assert words in error(api.call("POST", path, body, expect=400))[1]
    assert api.get("actions", cluster_id=cluster) == before


@pytest.mark.parametrize(
    ("operation", "params", "words"),
    [
        ("change_password", {}, "needs an 'admin_pass'"),
        ("change_password", {"admin_pass": ""}, "needs an 'admin_pass'"),
        ("evacuate", {"host": "host-2", "force": "perhaps"}, "true or false"),
        ("evacuate", {"force": "true"}, "needs a 'host'"),
        ("evacuate", {"host": "host 2"}, "'evacuate.host' may have"),
        ("rescue", {"image_ref": "x" * 256}, "at most 255"),
        ("rebuild", {}, "boots from a volume"),
    ],
)
def test_a_bad_operation_is_refused_by_every_route(api, operation, params, words):
    cluster = api.cluster(1, profile=server_profile(api, **ON_A_VOLUME))
    inputs = {"operation": operation, "params": params}
    receiver = api.create(
        "receivers", type="webhook", cluster_id=cluster, action="CLUSTER_OPERATION", params=inputs
    )
    url = api.get(f"receivers/{receiver}")["channel"]["alarm_url"]

    refused(
        api,
        cluster,
        words,
        (f"clusters/{cluster}/ops", {operation: {"params": params}}),
        (f"nodes/{api.node_ids(cluster)[0]}/ops", {operation: params}),
        (url[url.index("/v1/") :], None),
    )


def test_an_operation_must_suit_each_node_that_it_is_for(api):
    cluster = api.cluster(1, profile=(usual := server_profile(api)))
    api.create("nodes", cluster_id=cluster, profile_id=server_profile(api, **ON_A_VOLUME))
    path = f"clusters/{cluster}/ops"

    refused(api, cluster, "boots from a volume", (path, {"rebuild": {}}))

    reply = api.call("POST", path, {"rebuild": {"filters": {"profile_id": usual}}})
    api.wait(reply.json()["action"])


@pytest.mark.parametrize(
    ("profile", "inputs", "words"),
    [
        ({}, {"operation": "reboot", "operation_params": {"typ": "SOFT"}}, "Did you mean 'type'"),
        (ON_A_VOLUME, {"operation": "REBUILD"}, "boots from a volume"),
        (None, {"operation": "REBOOT"}, "cannot be recovered by REBOOT"),
    ],
)
def test_a_bad_recovery_is_refused(api, profile, inputs, words):
    made = stack_profile(api) if profile is None else server_profile(api, **profile)
    cluster = api.cluster(1, profile=made)
    targets = f"clusters/{cluster}", f"nodes/{api.node_ids(cluster)[0]}"

    refused(api, cluster, words, *((f"{each}/actions", {"recover": inputs}) for each in targets))
