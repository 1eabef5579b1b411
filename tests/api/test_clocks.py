"""``senlin-lite serve`` is killed, frozen or locked out of its database, and no node pays."""

import contextlib
import sqlite3
import time

import pytest

from tests.standins.keystone import Keystone
from tests.support.api import Api
from tests.support.deployment import Deployment, reserve_port
from tests.support.link import Link
from tests.support.long_job import OUTAGE, frozen, killed, long_job
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.slow]


@pytest.fixture
def service(tmp_path):
    with Deployment(tmp_path / "service") as running:
        yield running


@contextlib.contextmanager
def locked(service):
    (path,) = service.directory.glob("*.db")
    with contextlib.closing(sqlite3.connect(path, isolation_level=None, timeout=10)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


OUTAGES = {
    "killed": lambda service: killed(service.engine),
    "frozen": lambda service: frozen(service.engine),
    "locked": locked,
}


@pytest.mark.parametrize("how", OUTAGES)
def test_a_job_outlasts_an_outage_and_a_short_hook_is_announced_again(service, sink, tmp_path, how):
    api = service.client()
    told = api.cluster(1, deletion={"version": "1.3", "hooks": sink.hook(timeout=6)})

    with long_job(api, tmp_path / "agent"):
        api.act(told, "scale_in")
        until(lambda: api.hooks(told)[0]["delivery"]["state"] == "DELIVERED")
        with OUTAGES[how](service):
            time.sleep(OUTAGE)
        first, again = sink.await_messages(2)
        (hook,) = api.hooks(told)

    assert first["message_id"] == again["message_id"]
    assert first["deadline"] < again["deadline"] <= hook["deadline"]


def test_a_good_rollout_outlasts_a_freeze_that_is_longer_than_its_progress_timeout(service):
    api = service.client()
    cluster, new = api.cluster(2), api.profile()

    rollout = api.act(cluster, "rollout", profile_id=new, min_ready=2, progress_timeout=6)
    with frozen(service.engine):
        time.sleep(OUTAGE)

    api.wait(rollout)
    assert {node["profile_id"] for node in api.nodes(cluster)} == {new}


@pytest.fixture
def proxied(tmp_path):
    """A proxy, and a service that has it as its public address."""
    with contextlib.closing(Link(0)) as proxy:
        public = {"api": {"public_url": f"http://127.0.0.1:{proxy.port}"}}
        with Deployment(tmp_path / "service", public) as service:
            proxy.lead_to(service.port)
            yield proxy, service


@pytest.mark.parametrize("trouble", ["down", "silent"])
def test_a_job_outlasts_an_outage_of_the_proxy(proxied, tmp_path, trouble):
    proxy, service = proxied
    with long_job(service.client(), tmp_path / "agent"):
        time.sleep(2)  # in which the API gets through to itself
        with getattr(proxy, trouble)():
            time.sleep(OUTAGE)


def test_hooks_time_out_if_the_api_could_never_reach_its_public_address(tmp_path):
    with reserve_port() as closed:
        public = {"api": {"public_url": f"http://127.0.0.1:{closed.getsockname()[1]}"}}
        with Deployment(tmp_path / "service", public) as service:
            api, hooks = service.client(), {"type": "none", "timeout": 4}
            cluster = api.cluster(1, deletion={"version": "1.3", "hooks": hooks})
            time.sleep(2)

            assert "timed out" in api.run(cluster, "scale_in")["status_reason"]


@pytest.mark.parametrize("meanwhile", ["direct calls", "a restart"])
def test_nothing_hides_an_outage_of_the_proxy(proxied, meanwhile):
    proxy, service = proxied
    api, hooks = service.client(), {"type": "none", "timeout": 5}
    cluster = api.cluster(1, deletion={"version": "1.3", "hooks": hooks})
    time.sleep(2)
    api.act(cluster, "scale_in")
    with proxy.down():
        if meanwhile == "a restart":
            with killed(service.engine):
                pass
        for _ in range(OUTAGE if meanwhile == "direct calls" else 25):
            if meanwhile == "direct calls":
                api.profile()
            time.sleep(1)
    time.sleep(4)  # of the 20 s in which agents may reconnect

    assert api.hooks(cluster)


@pytest.mark.parametrize("listed", [True, False])
def test_without_a_public_url_only_the_catalogs_address_can_stop_the_clocks(tmp_path, listed):
    with contextlib.closing(Link(0)) as proxy, Keystone() as keystone:
        address = f"http://127.1:{proxy.port}"  # 'serve' would take 127.0.0.1 for a tunnel
        if listed:
            keystone.register("clustering", f"{address}/v1")
        with Deployment(tmp_path / "service", auth_url=keystone.auth_url) as service:
            proxy.lead_to(service.port)
            api, hooks = service.client(), {"type": "none", "timeout": 4}
            through_proxy = Api(address, api.token)
            cluster = through_proxy.cluster(1, deletion={"version": "1.3", "hooks": hooks})
            time.sleep(5)  # in which the API finds the address, and gets through to itself
            api.act(cluster, "scale_in")

            with proxy.down():
                time.sleep(OUTAGE)
                assert bool(api.hooks(cluster)) == listed
