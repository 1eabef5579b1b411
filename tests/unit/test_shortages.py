"""The messages with which Nova, Cinder and Neutron refuse for lack of room, from their sources."""

import pytest

from senlin_lite.model.repair import Shortage, shortage_behind

ABORTED = "The server is ERROR: Build of instance 7 aborted: "
GIGABYTES = "Requested volume or snapshot exceeds allowed {} quota. Requested 2G, quota is 1G"


@pytest.mark.parametrize(
    "words",
    [
        ABORTED + GIGABYTES.format("gigabytes_ceph-ssd"),
        ABORTED + GIGABYTES.format("gigabytes_Tier 1 (NVMe, 3.5 GB/s)"),
        ABORTED + "Maximum number of volumes allowed (10) exceeded for quota 'volumes_ceph-ssd'.",
        ABORTED + "Requested volume size 20G is larger than maximum allowed limit 10G.",
        "Maximum number of floating IPs exceeded",
        "Nova refuses: Quota exceeded, too many servers in group",
        "Neutron refuses: No more IP addresses available on network 7.",
        "Neutron refuses: Unable to find any IP address on external network 7.",
        ABORTED + "No fixed IP addresses available for network: 7, not rescheduling.",
    ],
)
def test_a_spent_quota(words):
    assert shortage_behind(words) is Shortage.QUOTA


@pytest.mark.parametrize(
    "words",
    [
        "Exceeded maximum number of retries. Exceeded max scheduling attempts 3 for instance 7.",
        "Insufficient compute resources: Free memory 0 MB < requested 512 MB.",
    ],
)
def test_a_lack_of_hosts(words):
    assert shortage_behind(words) is Shortage.HOSTS


@pytest.mark.parametrize(
    "words",
    [
        "Quota for project 7 could not be found.",
        "Unable to complete operation for 7. The number of host routes exceeds the limit 20.",
        ABORTED + "Image 7 is unacceptable.",
    ],
)
def test_a_failure_that_more_room_would_not_mend(words):
    assert shortage_behind(words) is None
