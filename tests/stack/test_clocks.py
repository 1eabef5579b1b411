"""Separate processes are killed, frozen or cut off, and no node pays for it."""

import contextlib
import time

import pytest
import sqlalchemy as sa

from tests.support import stack
from tests.support.long_job import OUTAGE, frozen, killed, long_job


@pytest.fixture(scope="module")
def service(request, tmp_path_factory):
    """One of its own, since the hooks of later tests would get time to reconnect."""
    kind, threads = request.config.getoption("--stack").split("-")
    with stack.production(tmp_path_factory.mktemp("clocks"), kind, threads) as running:
        yield running


@contextlib.contextmanager
def clusters_locked(service):
    """The service can read and write all else, so its pulses go on."""
    url = service.settings["database"]["connection"]
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as other:
        other.exec_driver_sql("SELECT id FROM clusters FOR UPDATE")
        yield


OUTAGES = {
    "api killed": lambda service: killed(service.processes[0]),
    "engine killed": lambda service: killed(service.engine),
    "api frozen": lambda service: frozen(service.processes[0]),
    "engine frozen": lambda service: frozen(service.engine),
    "broker cut": lambda service: service.links["broker"].down(),
    "database silent": lambda service: service.links["database"].silent(),
    "clusters locked": clusters_locked,
}


@pytest.mark.parametrize("how", OUTAGES)
def test_a_job_outlasts_an_outage(service, tmp_path, how):
    with long_job(service.client(), tmp_path), OUTAGES[how](service):
        time.sleep(OUTAGE)
