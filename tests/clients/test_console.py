"""The console's server under real Keystone."""

import pytest

from tests.support import stack
from tests.support.cli import write_clouds
from tests.support.console import Console, hooked


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with stack.production(tmp_path_factory.mktemp("console")) as running:
        yield running


def test_it_acts_with_the_rights_of_whoever_started_it(service, tmp_path):
    api = service.client("alpha-member")
    clouds = write_clouds(tmp_path, service, ["alpha-member", "alpha-reader"])
    cluster = api.cluster(2, deletion=hooked())
    foreign = service.client("beta-member").cluster()
    action = api.act(cluster, "scale_in")

    with Console(clouds, cluster, cloud="alpha-reader") as console:
        (hook,) = console.read(cluster, "hooks", wanted=bool)
        assert console.read(cluster, "overview")["denied"] == []
        assert console.press(cluster, "complete", token=hook["token"]).json()["kind"] == "denied"
        assert console.get(foreign, "overview").json()["kind"] == "gone"

    with Console(clouds, cluster) as console:
        assert console.press(cluster, "complete", token=hook["token"]).status_code == 204
    assert api.wait(action)["outputs"]["nodes_removed"] == [hook["node_id"]]
