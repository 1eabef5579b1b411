"""How many calls a cluster of servers costs the cloud."""

import re
from collections import Counter

import pytest

from tests.support.cloud import FLOATING, SERVER, WORKERS, server_profile

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

SIZE = 48


def tally(cloud):
    """Counts the calls since the last time, without their ids."""
    found = Counter()
    for name, service in cloud.services.items():
        assert service.faults.peak <= WORKERS
        for call in service.faults.log:
            path = re.sub(r"^/v[\d.]+/|/[0-9a-f-]{36}", "", call.path)
            feed = " changes" if "changes-since" in call.query else ""
            found[f"{call.method} {path if path != '/' else name}{feed}"] += 1
        service.faults.reset()
    return found


@pytest.mark.parametrize(
    ("user", "networks", "made"),
    [
        ("thrifty-member", SERVER["networks"], ["servers"]),
        ("frugal-member", FLOATING, ["servers", "ports", "floatingips"]),
    ],
)
def test_a_server_costs_one_call_for_each_thing_made_or_deleted(
    deployment, cloud, neutron, user, networks, made
):
    api = deployment.client(user)  # a new user, for whom nothing is remembered
    project = deployment.session(user).get_project_id()
    neutron.add("security-groups", project, name="web-tier")
    profile = server_profile(api, networks=networks, security_groups=["web-tier"], key_name="key")
    neutron.page_size = 30
    tally(cloud)

    cluster = api.cluster(SIZE, profile=profile)
    assert (len(cloud.nova.servers), len(neutron.ports)) == (SIZE, SIZE)
    creation = tally(cloud)
    api.run(cluster, "check")
    check = tally(cloud)
    api.wait(api.delete(f"clusters/{cluster}"))
    deletion = tally(cloud)

    for calls, method in ((creation, "POST"), (deletion, "DELETE")):
        assert [calls.pop(f"{method} {kind}") for kind in made] == [SIZE] * len(made)
        # Lists are shared by the nodes that wait at the same moment, so their number varies.
        for listing in ("servers/detail", "servers/detail changes", "ports", "floatingips"):
            assert calls.pop(f"GET {listing}", 0) < SIZE * 2 / 3, listing
    assert creation.pop("GET networks") == len(networks[0])
    assert set(creation.values()) == {1}, creation
    assert not deletion
    assert 0 < check.total() < SIZE / 3


@pytest.mark.parametrize("hooks", [None, {"type": "none", "timeout": 1}])
def test_a_scale_in_of_100_servers_costs_a_call_each_and_a_share_of_few_lists(
    api, cloud, nova, hooks
):
    deletion = hooks and {"version": "1.3", "hooks": hooks}
    cluster = api.cluster(100, profile=server_profile(api), deletion=deletion)
    tally(cloud)

    api.wait(api.act(cluster, "scale_in", count=100), patience=120)

    by_tag = [each.query.get("tags-any", "") for each in nova.faults.seen("GET")]
    times_listed = Counter(tag for tags in by_tag if tags for tag in tags.split(","))
    assert (len(times_listed), set(times_listed.values())) == (100, {1})
    calls = tally(cloud)
    assert calls.pop("DELETE servers") == 100
    for listing in ("servers/detail", "servers/detail changes", "ports", "floatingips"):
        assert calls.pop(f"GET {listing}") < 100 * 2 / 3, listing
    assert not calls
