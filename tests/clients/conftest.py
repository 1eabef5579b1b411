"""A service that clients find in Keystone's catalog."""

import pytest

from tests.standins.keystone import Keystone
from tests.support.deployment import Deployment


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    directory, settings = (
        tmp_path_factory.mktemp("clients"),
        {"hooks": {"queue_backend": "builtin"}},
    )
    with (
        Keystone() as keystone,
        Deployment(directory, settings, auth_url=keystone.auth_url) as running,
    ):
        keystone.register("clustering", running.url)
        yield running
