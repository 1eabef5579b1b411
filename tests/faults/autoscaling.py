"""One cluster of dummy nodes follows a load that jumps about, while the faults go on."""

import contextlib
import itertools
import random
import time

import requests

from tests.support.autoscale import autoscale, reported

INTERVAL, STEP, HOOK_SECONDS, LAST_SIZE = 2, 2, 3, 3


def create(api):
    hooks = {"type": "none", "timeout": HOOK_SECONDS}
    cluster = api.cluster(1, deletion={"version": "1.3", "reclaim": True, "hooks": hooks})
    steps = {"max_step_out": STEP, "max_step_in": STEP, "tolerance": 0}
    autoscale(api, cluster, reported(target=1), interval=INTERVAL, scale_in_window=3, **steps)
    return cluster


def report(api, cluster, load):
    api.call("POST", f"clusters/{cluster}/metrics", {"metrics": {"load": load}})


def vary_load(api, cluster, seed, stop):
    rng = random.Random(f"{seed} load")
    while not stop.wait(rng.uniform(3, 9)):
        with contextlib.suppress(AssertionError, requests.RequestException):
            report(api, cluster, rng.choice([0, 0, 4, 9]))


def has_settled(api, cluster):
    """Reports the last load, and tells whether the cluster has come to rest at its size."""
    report(api, cluster, LAST_SIZE)
    time.sleep(0.5)
    return api.state(cluster) == ("ACTIVE", LAST_SIZE, LAST_SIZE)


def take_stock(api, cluster):
    return {
        "state": api.state(cluster),
        "actions": api.get("actions", cluster_id=cluster),
        "looks": api.get(f"clusters/{cluster}/autoscale")["history"],
    }


def faults_in(seen):
    if seen["state"] != ("ACTIVE", LAST_SIZE, LAST_SIZE):
        yield f"the cluster is {seen['state']}, though its load wants {LAST_SIZE} nodes"
    resizes = [each for each in seen["actions"] if each["action"] == "CLUSTER_RESIZE"]
    resizes.sort(key=lambda each: each["start_time"])
    for each in resizes:
        reclaimed = each["status"] == "CANCELLED" and each["outputs"].get("nodes_kept")
        if each["status"] != "SUCCEEDED" and not reclaimed:
            yield f"resize {each['id']} is {each['status']}"
    for first, second in itertools.pairwise(resizes):
        if not 0 < abs(second["inputs"]["number"] - first["inputs"]["number"]) <= STEP:
            yield f"resize {second['id']} repeats a look, or takes too large a step"
    looks = [look["size"] != look["planned"] for look in seen["looks"]]
    if len(looks) < 240 and sum(looks) < len(resizes):
        yield f"{sum(looks)} looks have made {len(resizes)} resizes"
    for each in seen["actions"]:
        gone = each["action"] == "NODE_DELETE" and each["status"] == "SUCCEEDED"
        hook = each["outputs"].get("hook")
        if gone and hook and hook["waited"] < HOOK_SECONDS - 0.01:
            yield f"node {each['target']} went before its hook had ended"
