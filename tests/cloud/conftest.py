"""These tests run on the testbed's real Nova, Neutron, Glance, Heat and Octavia."""

import openstack
import pytest

from tests.support import stack
from tests.support.cloud import ALL_PROFILE_TYPES
from tests.support.deployment import merged
from tests.support.storage import Storage
from tests.support.tenants import PatientApi


@pytest.fixture(scope="session")
def shared_deployment(tmp_path_factory):
    """So ``deployment``, ``api`` and the other callers are on the real cloud here."""
    settings = merged(ALL_PROFILE_TYPES, {"cloud": {"poll_seconds": 0.3}})
    with stack.production(tmp_path_factory.mktemp("cloud"), settings=settings) as running:
        yield running


@pytest.fixture
def api(deployment):
    return PatientApi(deployment.url, deployment.token())


@pytest.fixture(scope="session")
def sdk(shared_deployment):
    """The cloud as the user behind ``api`` sees it."""
    return openstack.connection.Connection(session=shared_deployment.session())


@pytest.fixture(autouse=True)
def _leave_nothing_behind(api):
    yield
    for kind in ("clusters", "nodes"):
        for action in [api.delete(f"{kind}/{each['id']}", force=True) for each in api.get(kind)]:
            api.wait(action)


@pytest.fixture
def storage(api, sdk):
    yield Storage(sdk)
    for kind in ("clusters", "nodes"):  # first, since an attached volume cannot be deleted
        for action in [api.delete(f"{kind}/{each['id']}", force=True) for each in api.get(kind)]:
            api.wait(action)
    Storage(sdk).clear()


@pytest.fixture
def operator(deployment):
    return openstack.connection.Connection(session=deployment.session("admin"))
