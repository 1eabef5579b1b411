"""200 jobs on one-job runners, which are real processes that have only their lifecycle URLs."""

import itertools
import time

import pytest

from senlin_lite.profiles.process.supervision import Slot
from tests.support.autoscale import EVERY_SECOND, autoscale, await_size, conditions, reported
from tests.support.deployment import Deployment
from tests.support.health import health
from tests.support.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.standalone, pytest.mark.timeout(400)]

JOBS, MOST_RUNNERS = 200, 24
# A job is a file, and a runner takes it by renaming it. One in five runners shrinks the cluster.
RUNNER = r"""
cd "$1"
say() { curl -fs -o /dev/null --noproxy '*' -d "$1" "$SENLIN_LIFECYCLE_URL"; }
trap '[ -z "$job" ] || echo "$job" >> interrupted; exit' TERM
while sleep 0.3; do
    [ "$(ls waiting)" ] && say '{"protected": true}' || continue
    for each in $(ls waiting | shuf -n 5); do
        mv "waiting/$each" running 2>/dev/null && job=$each && break
    done
    [ "$job" ] && break
    say '{"protected": false}'
done
sleep 3 & wait
echo "$job $SENLIN_NODE_ID $SENLIN_PARAMETER_VERSION" >> ledger
rm "running/$job"
job=
[ $((SENLIN_NODE_INDEX % 5)) = 0 ] && shrink=true || shrink=false
say "{\"leave\": true, \"shrink\": $shrink}"
"""
NO_BRAKES = {"BELOW_CAPACITY", "AT_MAX_SIZE", "NODES_OFF_PROFILE"}


@pytest.fixture
def queue(tmp_path):
    for name in "waiting", "running":
        (tmp_path / "queue" / name).mkdir(parents=True)
    return tmp_path / "queue"


@pytest.fixture
def api(tmp_path, queue):
    (script := tmp_path / "runner.sh").write_text(RUNNER)
    settings = {
        "DEFAULT": {"health_check_interval_min": 1},
        "local_process": {"program": f"runner:sh {script} {queue}"},
    }
    try:
        with Deployment(tmp_path / "service", EVERY_SECOND | settings) as service:
            yield service.client()
    finally:
        for node in tmp_path.glob("service/**/nodes/*"):
            Slot(node).kill()


def test_each_job_runs_once_and_no_busy_runner_is_taken(api, queue):
    first, second = (
        api.profile("local.process", program="runner", parameters={"version": each})
        for each in ("v1", "v2")
    )
    cluster = api.cluster(0, profile=first, max_size=MOST_RUNNERS)
    api.attach(cluster, api.policy("health", "1.3", **health(interval=1)))
    api.call("POST", f"clusters/{cluster}/metrics", {"metrics": {"load": 0}})
    autoscale(api, cluster, reported(target=1))
    for number in range(JOBS):
        (queue / "waiting" / str(number)).touch()
    seen, rollout, deadline = set(), None, time.monotonic() + 300

    # Every fourth second the figure is 0, so that shrinks race with the runners' protection.
    for tick in itertools.count():
        left = len([*queue.glob("*/*")])
        figures = {"metrics": {"load": 0 if tick % 8 > 5 else left}}
        api.call("POST", f"clusters/{cluster}/metrics", figures)
        seen.update(conditions(api, cluster))
        if not rollout and left < JOBS * 0.6:
            body = {"rollout": {"profile_id": second}}
            reply = api.call("POST", f"clusters/{cluster}/actions", body, expect=...)
            rollout = reply.json().get("action")
        if not left or (queue / "interrupted").exists() or time.monotonic() > deadline:
            break
        time.sleep(0.5)

    assert not (queue / "interrupted").exists()
    jobs, nodes, versions = zip(
        *map(str.split, (queue / "ledger").read_text().splitlines()), strict=True
    )
    assert sorted(map(int, jobs)) == [*range(JOBS)] and len(set(nodes)) == JOBS
    assert (versions[0], versions[-1]) == ("v1", "v2")
    api.wait(rollout)
    await_size(api, cluster, 0)
    until(lambda: not api.get(f"clusters/{cluster}")["nodes"])
    assert seen <= NO_BRAKES
    assert api.get("actions", action="NODE_RECOVER") == api.get("actions", status="FAILED") == []
    assert api.get("events", level="WARN") == []
    shrinks = api.get("actions", action="CLUSTER_RESIZE")
    assert any(each["outputs"].get("nodes_removed") for each in shrinks)
