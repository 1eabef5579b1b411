"""Two real Galera nodes, both written to."""

import contextlib
import re

import pytest

from tests.galera import nodes as galera
from tests.support.autoscale import EVERY_SECOND
from tests.support.rig import Rig


def pytest_addoption(parser):
    parser.addoption("--scale-ins", type=int, default=200, help="how many the hook flow does")


@pytest.fixture(scope="session")
def nodes(tmp_path_factory):
    with galera.cluster(tmp_path_factory.mktemp("galera")) as running:
        yield running


@pytest.fixture(scope="session")
def urls(nodes):
    """One database, on each node."""
    return galera.new_database(nodes)


@pytest.fixture
def connect(tmp_path):
    """Opens a catalog on a database's URL, with these of oslo.db's options."""
    with contextlib.ExitStack() as cleanup:
        yield lambda url, **options: cleanup.enter_context(galera.catalog(url, tmp_path, **options))


@pytest.fixture
def rigs(urls, connect):
    """On each node an engine that the test drives by hand."""
    return [Rig(connect(url)) for url in urls]


@pytest.fixture(scope="session")
def shared_sites(nodes, keystone, tmp_path_factory):
    """On each node an API and an engine. The second has Kolla's options, and eventlet."""
    first, second = galera.new_database(nodes)
    kolla = {"max_pool_size": 1, "connection_recycle_time": 10, "max_retries": -1}
    settings = [
        {"DEFAULT": {"name_unique": True}, "database": {"connection": first}},
        {
            "DEFAULT": {"name_unique": True, "concurrency": "eventlet"},
            "database": {"connection": second} | kolla,
        },
    ]
    settings = [each | EVERY_SECOND for each in settings]
    with galera.services(tmp_path_factory.mktemp("sites"), keystone.auth_url, settings) as running:
        yield running


@pytest.fixture
def sites(shared_sites):
    """Fails the test if a service has logged a bug."""
    yield shared_sites
    assert not re.findall(r" ERROR senlin_lite.*", "".join(each.logs() for each in shared_sites))
