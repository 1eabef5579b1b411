"""When a node's URL counts as failing."""

import errno
import socket
import ssl
import time

import pytest

from senlin_lite.model.records import Cluster
from senlin_lite.plugin.task import Later
from senlin_lite.policies.health.probes import Probes, inconclusive
from tests.support.deployment import reserve_port
from tests.support.engine.health import DEAD
from tests.support.engine.scenes import DOWN


def test_a_node_must_fail_its_polls_in_a_row(health_rig, page):
    cluster = health_rig.watched(3, page.mode(poll_url_retry_limit=3, poll_url_retry_interval=5))
    dead, flaky, well = [node.name for node in health_rig.nodes(cluster)]
    page.replies = {dead: (200, b"all is lost"), flaky: DOWN}

    health_rig.round()
    health_rig.round(after=4)
    assert len(page.polled) == 3
    del page.replies[flaky]
    health_rig.round(after=1)
    assert health_rig.recovered(cluster) == []
    health_rig.round(after=5)

    assert health_rig.recovered(cluster) == [1]
    assert [page.polled.count(name) for name in (dead, flaky, well)] == [3, 3, 3]


def test_a_dead_node_is_recovered_for_its_death_rather_than_for_its_url(health_rig, page):
    cluster = health_rig.watched(2, page.mode(), profile=DEAD | {"fail_indexes": [1]})
    page.replies = {node.name: DOWN for node in health_rig.nodes(cluster)}

    health_rig.round()

    ailments = [node.data["last_ailment"] for node in health_rig.nodes(cluster)]
    assert ["poll" in each for each in ailments] == [False, True]


@pytest.mark.parametrize(("unhealthy", "recovered"), [(True, [1]), (False, [])])
def test_a_connection_error_counts_if_the_policy_says_so(health_rig, unhealthy, recovered):
    with reserve_port() as nobody_listens:
        url = f"http://127.0.0.1:{nobody_listens.getsockname()[1]}/"
        options = {"poll_url": url, "poll_url_conn_error_as_unhealthy": unhealthy}
        mode = {"type": "NODE_STATUS_POLL_URL", "options": options | {"poll_url_retry_limit": 1}}
        cluster = health_rig.watched(1, mode)
        health_rig.round()

    assert health_rig.recovered(cluster) == recovered


@pytest.mark.parametrize(
    ("error", "ours"),
    [
        (socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution"), True),
        (OSError(errno.EMFILE, "Too many open files"), True),
        (OSError(errno.ENETUNREACH, "Network is unreachable"), True),
        (ssl.SSLCertVerificationError(1, "certificate has expired"), True),
        (ssl.SSLError(1, "wrong version number"), False),
        (socket.gaierror(socket.EAI_NONAME, "Name or service not known"), False),
        (OSError(errno.EHOSTUNREACH, "No route to host"), False),
        (TimeoutError("timed out"), False),
        (None, False),
    ],
)
def test_a_poll_that_would_fail_for_any_node_says_nothing_of_this_one(error, ours):
    assert inconclusive(error) == ours


def test_checks_that_wait_a_moment_come_back_together(health_rig):
    cluster = health_rig.cluster(2)
    health_rig.settle()
    came_back = []

    def check(_profile, task):
        if "asked" not in task.memo:
            task.memo["asked"] = time.monotonic()
            return Later(0.2 if task.node.index == 2 else 0.001)
        came_back.append(time.monotonic() - task.memo["asked"])
        return None

    Probes(health_rig.catalog, health_rig.get(Cluster, cluster), lambda: None).resources(
        health_rig.nodes(cluster), check
    )

    assert [seconds >= 0.2 for seconds in came_back] == [True, True]
