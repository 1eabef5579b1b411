"""The tests here share one service on the stand-in cloud, which each of them leaves empty."""

import pytest

from tests.support.cloud import WORKERS, on_stand_ins
from tests.support.health import FAST


@pytest.fixture(scope="session")
def shared_deployment(tmp_path_factory):
    settings = FAST | {
        "engine": {"workers": WORKERS, "lease_seconds": 2, "sweep_seconds": 0.5},
        "cloud": {"trust_roles": "member,reader,admin"},
    }
    with on_stand_ins(tmp_path_factory.mktemp("cloud"), settings) as running:
        yield running


@pytest.fixture(autouse=True)
def cloud(deployment):
    """Whatever happened in a test, deleting its clusters and nodes leaves nothing behind."""
    cloud = deployment.cloud
    yield cloud
    cloud.reset()
    deployment.revive()
    for api in (deployment.client(), deployment.client("admin")):
        for kind in ("clusters", "nodes"):
            for action in [api.delete(f"{kind}/{e['id']}", force=True) for e in api.get(kind)]:
                api.wait(action)
    held = [cloud.nova.servers, cloud.nova.groups, cloud.neutron.ports, cloud.neutron.floating_ips]
    left = [dict(each) for each in held]
    for each in held:
        each.clear()
    assert not any(left)


@pytest.fixture
def nova(cloud):
    return cloud.nova


@pytest.fixture
def neutron(cloud):
    return cloud.neutron
