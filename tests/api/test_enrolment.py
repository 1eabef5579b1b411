"""Enrolling a host when Nova is large or fails. tests/cloud/test_leases.py has the real Nova."""

import pytest

from tests.standins.faults import ALWAYS
from tests.standins.nova_pool import with_hypervisors
from tests.support.leases import HOSTS

pytestmark = pytest.mark.standalone

CHANGES = "POST /v2.1/os-aggregates/./action"


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    hosts = [f"host-{number}" for number in range(1200)]
    with with_hypervisors(tmp_path_factory.mktemp("enrolment"), hosts) as running:
        yield running


@pytest.fixture
def nova(deployment):
    deployment.nova.faults.reset()
    return deployment.nova


def enrol(admin, name, status, **extras):
    return admin.call("POST", HOSTS, {"name": name} | extras, expect=status).json()


def test_a_host_is_found_behind_a_short_page(admin, nova):
    nova.without_service.add("host-999")

    host = enrol(admin, "host-1100", 201)

    assert (host["hypervisor_type"], host["hypervisor_version"]) == ("QEMU", 8002002)
    assert host["cpu_info"] == '{"arch":"x86_64"}'
    assert admin.call("GET", f"{HOSTS}/properties").json() == []
    versions = {each.headers["OpenStack-API-Version"] for each in nova.faults.seen("hypervisors")}
    assert versions == {"compute 2.53"}


def test_a_second_enrolment_leaves_the_fence(admin, nova):
    enrol(admin, "host-1", 201)
    enrol(admin, "host-1", 409)

    assert "host-1" in nova.fenced


def test_a_host_that_nova_does_not_fence_is_not_enrolled(admin, nova):
    nova.in_another_zone.add("host-2")

    refused = admin.call("POST", HOSTS, {"name": "host-2"}, expect=...)

    assert not refused.ok and "availability zone" in refused.text
    assert "host-2" not in admin.call("GET", HOSTS).text


def test_a_host_that_cannot_be_stored_is_not_left_fenced(admin, nova):
    # They pass the API's check of their size, and the engine's only without Nova's facts.
    extras = {"k" * (128 * 1024 - 10): "v"}

    enrol(admin, "host-3", 400, **extras)

    assert [each for each in nova.faults.seen(CHANGES) if "add_host" in each.json]
    assert "host-3" not in nova.fenced


def test_a_fence_that_cannot_be_undone_is_named(admin, nova):
    nova.faults.fail("os-aggregates", 503, times=ALWAYS)

    assert "Enrol it again" in enrol(admin, "host-4", 503)["error_message"]
    nova.faults.reset()
    enrol(admin, "host-4", 201)
