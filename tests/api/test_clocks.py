"""``senlin-lite serve`` is killed, frozen or locked out of its database, and no node pays."""

import contextlib
import sqlite3
import time

import pytest

from tests.support.deployment import Deployment
from tests.support.long_job import OUTAGE, frozen, killed, long_job
from tests.support.waiting import until

pytestmark = pytest.mark.standalone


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
