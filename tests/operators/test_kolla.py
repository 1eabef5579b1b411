"""A ``senlin.conf`` of Kolla-Ansible's shape, on real services."""

import memcache
import pytest

from tests.support.check import check
from tests.support.kolla import kolla


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    dummies = {"DEFAULT": {"enabled_profile_types": "local.dummy"}}
    with kolla(tmp_path_factory.mktemp("kolla"), dummies) as running:
        yield running


def test_it_serves_and_keeps_tokens_in_memcached(service):
    api = service.client()

    assert api.state(api.cluster(3)) == ("ACTIVE", 3, 3)

    ((_, stats),) = memcache.Client([service.memcache]).get_stats()
    assert int(stats["get_hits"]) > 0
    assert " ERROR " not in service.logs()


def test_the_check_passes_and_explains_what_has_no_effect(service):
    status, found = check("--config-file", service.config)

    assert status == 0, found
    assert "ok An engine answers." in found["broker"]
    assert found["keystone"].count("\n") == 1
    for words in "[conductor] workers", "[database] max_retries", "counts processes":
        assert words in found["config"]
        assert words in service.logs()
