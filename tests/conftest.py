"""The service that the tests drive.

By default it is ``senlin-lite serve`` on SQLite, under a stand-in Keystone. ``--stack`` runs the
same tests against separate processes on real services.
"""

import gc
import re

import pytest
from hypothesis import HealthCheck, settings

from tests.standins import faults
from tests.standins.keystone import Keystone
from tests.support import stack
from tests.support.autoscale import EVERY_SECOND
from tests.support.deployment import Deployment
from tests.support.sink import Sink

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

DATABASES = (*stack.DATABASES, "mysql")
STACKS = [f"{kind}-{threads}" for kind in DATABASES for threads in ("threading", "eventlet")]
# In seconds, by folder, for the tests that need more than the timeout in pyproject.toml.
TIMEOUTS = {
    "cloud": 600,
    "galera": 600,
    "migration": 900,
    "released": 400,
    "sabotage": 900,
    "terraform": 900,
}


def pytest_addoption(parser):
    parser.addoption("--stack", choices=STACKS, help="the database and the kind of threads")


def pytest_collection_modifyitems(config, items):
    for item in items:
        folder = item.path.relative_to(config.rootpath / "tests").parts[0]
        if folder in TIMEOUTS and not item.get_closest_marker("timeout"):
            item.add_marker(pytest.mark.timeout(TIMEOUTS[folder]))
    if config.getoption("--stack"):
        items[:] = [item for item in items if not item.get_closest_marker("standalone")]


def pytest_collection_finish():
    # Else every full collection of garbage walks through all that the tests have imported.
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Fails a test that passed without meeting a fault that it gave to a stand-in."""
    try:
        result = yield
        for rule in faults.injected:
            if rule.missed:
                pytest.fail(f"The fault for {rule.calls!r} met {rule.met} of {rule.times} calls.")
        return result
    finally:
        faults.injected.clear()


@pytest.fixture(scope="session")
def keystone():
    with Keystone() as running:
        yield running


@pytest.fixture(scope="session")
def shared_deployment(request, tmp_path_factory):
    directory = tmp_path_factory.mktemp("shared")
    if chosen := request.config.getoption("--stack"):
        deployment = stack.production(directory, *chosen.split("-"), EVERY_SECOND)
    else:
        auth_url = request.getfixturevalue("keystone").auth_url
        deployment = Deployment(
            directory, {"hooks": {"queue_backend": "builtin"}}, auth_url=auth_url
        )
    with deployment as running:
        yield running


@pytest.fixture
def deployment(shared_deployment):
    """Shared with the tests before and after. A test fails if the service logs a bug during it."""
    shared_deployment.revive()
    logs = {each.log: each.log.stat().st_size for each in shared_deployment.processes}
    yield shared_deployment
    for log, start in logs.items():
        if bugs := re.findall(r" ERROR senlin_lite\S* (.*)", log.read_bytes()[start:].decode()):
            pytest.fail("\n".join([f"See {log}", bugs[0], "...", *bugs[-10:]]), pytrace=False)


@pytest.fixture
def api(deployment):
    return deployment.client("alpha-member")


@pytest.fixture
def stranger(deployment):
    return deployment.client("beta-member")


@pytest.fixture
def reader(deployment):
    return deployment.client("alpha-reader")


@pytest.fixture
def admin(deployment):
    return deployment.client("admin")


@pytest.fixture
def sink():
    with Sink() as running:
        yield running
