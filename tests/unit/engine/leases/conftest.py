import pytest

from tests.support.lease_rig import LeaseRig


@pytest.fixture
def rig(tmp_path):
    return LeaseRig(tmp_path)
