"""Which clusters can be tied to a reservation, and where their nodes go."""

import pytest

from senlin_lite.engine.requests import membership, nodes, recovery, scaling, trusts
from senlin_lite.model.errors import BadRequest
from tests.support.engine.leases import OVER, hosts, snapshots
from tests.support.lease_rig import LeaseRig


@pytest.fixture
def rig(tmp_path):
    return LeaseRig(tmp_path)


def test_stacks_cannot_be_tied(rig):
    rig.book()
    rig.call(trusts.store(trust_id="trust"))
    profile_id = rig.spec("profile", "os.heat.stack", "1.0", template={"resources": {}})

    with pytest.raises(BadRequest, match="cannot be placed on reserved hosts"):
        rig.cluster(0, profile_id=profile_id, config=rig.tie)


def test_a_node_keeps_its_seat_wherever_it_goes(rig):
    lease = rig.book("snapshot")
    cluster, untied = rig.tied(2), rig.cluster(0)
    seated = rig.nodes()[0]
    rig.call(scaling.del_nodes(cluster_id=cluster, node_ids=[seated.id], destroy=False))
    fields = {"name": "n", "profile_id": seated.profile_id}
    plain = rig.call(nodes.create(fields=fields, cluster_id=None))[0]["id"]
    rig.call(nodes.create(fields=fields, cluster_id=cluster))
    rig.settle()
    rig.call(recovery.recover_node(node_id=seated.id, inputs={}))
    rig.settle()
    assert hosts(rig) == ["large", "large", None, "small"]
    for joined, node in (cluster, plain), (untied, seated.id):
        with pytest.raises(BadRequest, match="same reservation"):
            rig.call(membership.add_nodes(cluster_id=joined, node_ids=[node]))

    rig.run_until(1001)

    assert ([node.id for node in rig.nodes()], len(snapshots(rig))) == ([plain], 3)
    assert rig.lease(lease) == OVER
