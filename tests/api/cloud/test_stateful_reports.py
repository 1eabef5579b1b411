"""What dry runs, actions and applies say of stateful servers' volumes and addresses."""

import pytest

from senlin_lite.client import Client
from tests.support.api import spec, unique
from tests.support.cloud import FLOATING, SERVER, on_stand_ins, server_profile, with_cinder
from tests.support.cluster_files import Author, Tap, policy
from tests.support.stateful import resize, stateful_cluster
from tests.support.storage import disk

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

DATA = disk("blank", delete_on_termination=False)


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    with on_stand_ins(tmp_path_factory.mktemp("reports"), prepare=with_cinder) as running:
        yield running


def ids(kept, kind="volume"):
    return [each["id"] for each in kept if each["type"] == kind]


def test_what_outlives_a_deletion_for_good_is_not_called_deleted(api, deployment, cloud):
    profile = server_profile(api, block_device_mapping_v2=[DATA, DATA])
    cluster = stateful_cluster(api, 1, profile=profile, on_removal="DELETE")
    (node,) = api.nodes(cluster)
    doomed, snapshotted = ids(node["state"]["resources"])
    cloud.cinder.snapshots["backup"] = {"id": "backup", "volume_id": snapshotted}
    added = cloud.cinder.add(node["project"], 1, status="available")["id"]
    deployment.session().post(
        f"/servers/{node['physical_id']}/os-volume_attachments",
        json={"volumeAttachment": {"volumeId": added}},
        endpoint_filter={"service_type": "compute"},
    )
    api.run(cluster, "check")

    plan = Client(deployment.url, deployment.token()).dry_run(cluster, "scale_in")
    outputs = resize(api, cluster, 0)["outputs"]

    assert (ids(plan["discarded"]["1"]), plan["volumes_kept"]) == ([doomed, snapshotted], [added])
    assert ids(outputs["discarded"]["1"]) == [doomed]
    assert {*outputs["volumes_kept"]} == {added, snapshotted} == cloud.cinder.volumes.keys()


def test_a_floating_ip_that_was_released_is_not_called_retained(api, cloud):
    cluster = stateful_cluster(api, 1, profile=server_profile(api, networks=FLOATING))
    (released,) = ids(api.nodes(cluster)[0]["state"]["resources"], "floating_ip")
    del cloud.neutron.floating_ips[released]

    retained = resize(api, cluster, 0)["outputs"]["retained"]["1"]
    resize(api, cluster, 1)

    assert ids(retained, "floating_ip") == []
    kept = ids(api.nodes(cluster)[0]["state"]["resources"], "floating_ip")
    assert kept == [*cloud.neutron.floating_ips] and len(kept) == 1
    api.wait(api.delete(f"clusters/{cluster}"))
    api.wait(api.delete(f"clusters/{cluster}/retained/1"))


def test_a_colleague_deletes_what_an_owner_who_has_left_retained(api, deployment, cloud):
    owner = deployment.client(name := f"alpha-member_{unique('')[1:]}")
    profile = server_profile(owner, block_device_mapping_v2=[DATA], networks=FLOATING)
    cluster = stateful_cluster(owner, 1, profile=profile)
    outputs = owner.wait(owner.delete(f"clusters/{cluster}"))["outputs"]
    (volume,) = ids(outputs["retained"]["1"])
    assert "volumes_kept" not in outputs and volume in cloud.cinder.volumes
    deployment.keystone.disable(name)
    cloud._tokens.clear()  # as the services' token caches do within minutes

    api.wait(api.delete(f"clusters/{cluster}/retained/1"))

    assert volume not in cloud.cinder.volumes and not cloud.neutron.floating_ips


def test_no_file_gives_nodes_or_their_heirs_a_profile_that_loses_a_volume(deployment, tmp_path):
    with_data = spec("os.nova.server", **SERVER, block_device_mapping_v2=[DATA])
    without = spec("os.nova.server", **SERVER)
    with Tap(deployment.url) as tap:
        me = Author(deployment, tap, tmp_path)
        me.apply(desired_capacity=1, profile=with_data)
        first, keeping = me.cluster["id"], {"state": policy("stateful")}

        assert "would lose the volume" in me.is_refused(profile=without, policies=keeping)
        me.apply(policies=keeping)
        assert "would lose the volume" in me.is_refused("--check", profile=without)
        me.save()
        assert me.cli.run(f"apply {me.path} --delete")[0] == 0
        heir = {"state": policy("stateful", inherit_from=first)}
        assert "would lose the volume" in me.is_refused(profile=without, policies=heir)

    cluster = me.api.cluster(profile=me.api.create("profiles", spec=without))
    inheriting = me.api.policy("stateful", "1.0", inherit_from=first)
    assert (
        "would lose" in me.api.act(cluster, "policy_attach", policy_id=inheriting, expect=400).text
    )
    me.api.wait(me.api.delete(f"clusters/{first}/retained/1"))
