"""The address in a node's ``lifecycle_url``, whichever way requests come."""

import contextlib

import pytest

from tests.support.api import Api, action_id, unique
from tests.support.deployment import Deployment, merged, write_config
from tests.support.link import Link
from tests.support.waiting import until

pytestmark = pytest.mark.standalone


@pytest.fixture
def service(tmp_path):
    with Deployment(tmp_path) as running:
        yield running


def roots(api, cluster):
    return {each["lifecycle_url"].partition("/v1/")[0] for each in api.nodes(cluster)}


def by(host, api, path, body):
    reply = api.call("POST", path, body, headers={"Host": host})
    api.wait(action_id(reply))
    return reply.json()


def created_by(host, api):
    fields = {"name": unique("c"), "profile_id": api.profile(), "desired_capacity": 1}
    return by(host, api, "clusters", {"cluster": fields})["cluster"]["id"]


def test_a_tunnel_is_not_where_nodes_listen(service):
    api = service.client()
    with contextlib.closing(Link(service.port)) as tunnel:
        through = Api(f"http://127.0.0.1:{tunnel.port}", api.token)
        cluster = through.cluster(1)
        through.run(cluster, "scale_out")
    trigger = api.create(
        "receivers", type="webhook", cluster_id=cluster, action="CLUSTER_SCALE_OUT"
    )

    api.call("POST", f"webhooks/{trigger}/trigger", V=2)

    until(lambda: len(api.nodes(cluster)) == 3)
    assert roots(api, cluster) == {api.url}


@pytest.mark.parametrize("host", ["localhost:9000", "bastion.invalid:9000"])
def test_a_cluster_keeps_the_address_that_it_was_created_at(service, host):
    api = service.client()
    cluster = created_by("api.invalid", api)

    by(host, api, f"clusters/{cluster}/actions", {"scale_out": {}})
    member = {"name": "member", "profile_id": api.profile(), "cluster_id": cluster}
    by(host, api, "nodes", {"node": member})
    by(host, api, f"nodes/{api.node_ids(cluster)[0]}/actions", {"rotate_lifecycle_url": {}})

    assert roots(api, cluster) == {"http://api.invalid"}


def test_public_url_moves_the_new_nodes_of_existing_clusters(service):
    api = service.client()
    cluster = created_by("old.invalid", api)
    service.engine.stop()
    public = {"api": {"public_url": "https://new.invalid/clustering/", "watch_public_url": False}}
    write_config(service.config, merged(service.settings, public))
    service.revive()

    api.run(cluster, "scale_out")

    assert roots(api, cluster) == {"http://old.invalid", "https://new.invalid/clustering"}
