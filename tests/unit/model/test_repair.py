"""What a failed launch was short of, by the words of Nova, Cinder and Neutron, and what is next."""

import pytest

from senlin_lite.model.repair import Shortage, shortage_behind
from tests.support.engine.scenes import whole

ABORTED = "The server is ERROR: Build of instance 7 aborted: "
GIGABYTES = "Requested volume or snapshot exceeds allowed {} quota. Requested 2G, quota is 1G"


@pytest.mark.parametrize(
    "failure, tried",
    [
        ("No valid host was found.", [(1, "a"), (1, "b"), (2, "a"), (2, "b"), (3, "a")]),
        ("Quota exceeded for cores.", [(1, "a"), (2, "a"), (3, "a")]),
        ("The image could not be found.", [(1, "a")]),
    ],
)
def test_what_is_tried_next_depends_on_what_was_lacking(s, failure, tried):
    s.create(0)
    s.attach("zones", zones=[{"name": "a"}, {"name": "b"}])
    s.attach("capacity", fallback_profiles=[s.store("profile", "box", release=n) for n in (2, 3)])
    s.world.refusals = {1: failure, 2: failure}

    s.scale(1)
    s.run_for(29)

    assert s.world.attempts == tried
    if tried[-1][0] == 3:
        assert whole(s) and failure in s.actions("CLUSTER_REPAIR")[0].status_reason


@pytest.mark.parametrize(
    "words, shortage",
    [
        ("The server is ERROR: No valid host was found. ", Shortage.HOSTS),
        ("Exceeded maximum number of retries. Exhausted all hosts available", Shortage.HOSTS),
        ("Nova refuses: Quota exceeded for instances: Requested 1", Shortage.QUOTA),
        ("Project p is over a limit for [Resource servers is over limit of 2", Shortage.QUOTA),
        ("Neutron refuses: Quota exceeded for resources: ['port'].", Shortage.QUOTA),
        ("VolumeSizeExceedsAvailableQuota: exceeds allowed gigabytes quota.", Shortage.QUOTA),
        ("Maximum number of ports exceeded", Shortage.QUOTA),
        ("The network 'quota' could not be found.", None),
    ],
)
def test_the_cloud_s_words_for_a_shortage(words, shortage):
    assert shortage_behind(words) is shortage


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
