"""What an engine counts."""

import pytest

from senlin_lite.engine.requests import clusters, lifecycle, scaling
from senlin_lite.kinds import Kind
from senlin_lite.metrics import prometheus
from senlin_lite.model.errors import Conflict
from senlin_lite.model.records import Action
from tests.support.metrics import Metrics


def from_now(rig):
    """A function like ``Metrics.total`` that leaves out what this process counted earlier."""

    def scrape():
        return Metrics(prometheus.page(rig.catalog.database).decode())

    before = scrape()
    return lambda name, **labels: scrape().total(name, **labels) - before.total(name, **labels)


def waiting_hook(rig, sink):
    """A cluster whose only node waits for up to ten seconds, and the hook's token."""
    cluster = rig.cluster(1)
    rig.settle()
    rig.attach(cluster, "deletion", "1.2", hooks=sink.hook(timeout=10), reclaim=True)
    rig.call(scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_IN, inputs={}))
    rig.settle()
    return cluster, next(action.id for action in rig.all(Action) if action.hook)


def complete(cluster, token):
    return lifecycle.complete(cluster_id=cluster, token=token, result="ABANDON", strict=True)


@pytest.mark.parametrize(
    ("ending", "result"),
    [("completed", "ABANDON"), ("forced", "CONTINUE"), ("reclaimed", "ABANDON")],
)
def test_a_wait_counts_once_by_how_it_ended(rig, sink, ending, result):
    cluster, token = waiting_hook(rig, sink)
    counted = from_now(rig)
    calls = {
        "completed": complete(cluster, token),
        "forced": clusters.delete(cluster_id=cluster, force=True),
        "reclaimed": scaling.scale(cluster_id=cluster, kind=Kind.CLUSTER_SCALE_OUT, inputs={}),
    }

    rig.now += 4
    rig.call(calls[ending])
    rig.settle()

    assert counted("hook_wait_seconds_count") == 1
    assert counted("hook_wait_seconds_sum", ending=ending, result=result) == pytest.approx(4)
    assert [counted("hook_wait_seconds_bucket", le=le) for le in ("1.0", "5.0")] == [0, 1]


def test_what_is_rolled_back_does_not_count_and_a_late_deadline_does(rig, sink):
    cluster, token = waiting_hook(rig, sink)
    counted = from_now(rig)
    rig.now += 13

    with pytest.raises(Conflict):  # it finds the hook timed out, and is refused
        rig.call(complete(cluster, token))
    assert counted("hook_wait_seconds_count") == 0

    rig.settle()
    assert counted("hook_wait_seconds_count", ending="timed_out", result="CONTINUE") == 1
    assert counted("deadline_lateness_seconds_sum") == pytest.approx(3)
    assert counted("actions_total", action="CLUSTER_SCALE_IN", status="SUCCEEDED") == 1
