"""The main job on real Keystone, Nova, Neutron and Zaqar, under an operator's own senlin.conf."""

import re

import pytest

from tests.support import main_job
from tests.support.kolla import kolla


@pytest.fixture(autouse=True)
def _leave_nothing_behind():
    """The job clears up after itself, so the shared service need not be started for that."""


@pytest.mark.alone  # it takes both cores, and other tests' calls would time out behind it
@pytest.mark.timeout(1800)
def test_a_hundred_servers_are_made_drained_and_deleted(tmp_path):
    with kolla(tmp_path) as service:
        try:
            main_job.run(service, size=100, leaving=90, patience=900)
        finally:  # pytest shows it if the test fails
            print(*re.findall(r" (?:WARNING|ERROR) senlin_lite.*", service.logs())[-20:], sep="\n")
        assert " ERROR senlin_lite" not in service.logs()
