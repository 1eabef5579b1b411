"""Lists of more than one page, through openstacksdk and through gophercloud.

The latter needs Debian's golang-go and golang-github-gophercloud-gophercloud-dev.
"""

import os
import subprocess
from pathlib import Path

import openstack
import pytest

NODES = 1205
KINDS = ("actions", "clusters", "events", "nodes", "policies", "profiles", "receivers")
# Without a limit, a list is cut only from 1.15. A limit above 1,000 counts as 1,000.
WAYS = [
    *((version, None) for version in (None, "1.14", "1.15")),
    (None, 500),
    ("1.14", 2000),
    ("1.15", 500),
]


@pytest.fixture(scope="module")
def everything(shared_deployment):
    """The ids in each list, from the request that is never cut."""
    api = shared_deployment.client()
    for size in NODES - 1000, 1000, 0:
        cluster = api.cluster(size, deletion={})
        api.create("receivers", type="webhook", cluster_id=cluster, action="CLUSTER_SCALE_IN")
    ids = {kind: [each["id"] for each in api.at(None).get(kind)] for kind in KINDS}
    assert len(ids["nodes"]) == NODES
    return ids


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("go") / "list"
    env = os.environ | {"GO111MODULE": "off", "GOPATH": "/usr/share/gocode", "CGO_ENABLED": "0"}
    source = Path(__file__).with_name("gophercloud") / "main.go"
    subprocess.run(["go", "build", "-o", path, source], env=env, check=True)
    return path


@pytest.fixture(params=["openstacksdk", "gophercloud"])
def listed(request, deployment):
    """A function that gives the ids that one of the clients finds in a list."""

    def by_sdk(kind, version, limit):
        cloud = openstack.connection.Connection(
            session=deployment.session(), clustering_default_microversion=version
        )
        query = {"limit": limit} if limit else {}
        return [each.id for each in getattr(cloud.clustering, kind)(**query)]

    def by_go(kind, version, limit):
        words = deployment.url, deployment.token(), version or "", kind, str(limit or 0)
        command = [request.getfixturevalue("program"), *words]
        return subprocess.check_output(command, text=True, timeout=60).split()

    return by_sdk if request.param == "openstacksdk" else by_go


@pytest.mark.parametrize(("version", "limit"), WAYS)
def test_every_node_is_listed_once(everything, listed, version, limit):
    assert listed("nodes", version, limit) == everything["nodes"]


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"nodes"}))
def test_so_is_everything_else(everything, listed, kind):
    limit = len(everything[kind]) // 2

    assert listed(kind, "1.15", limit) == everything[kind]
