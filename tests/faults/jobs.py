"""Nodes that drain from before the first fault until after the last, on heartbeats alone."""

import itertools
import time
from urllib.parse import urlsplit

import requests

from tests.faults.system import APIS
from tests.support.api import FINAL
from tests.support.waiting import until

# Shorter than the faults that take all engines or all APIs.
TIMEOUT = 8
NODES = 2
# As a load balancer would, an agent turns to the other API if one is silent for so long.
PATIENCE = 2
RETRY_SECONDS = 0.5


def begin(api):
    """Starts the drains, and gives a record for each job."""
    hooks = {"type": "none", "timeout": TIMEOUT}
    cluster = api.cluster(NODES, deletion={"version": "1.3", "hooks": hooks})
    removal = api.act(cluster, "scale_in", count=NODES)
    until(lambda: len(api.hooks(cluster)) == NODES or api.action(removal)["status"] in FINAL)
    return [
        {"node": hook["node_id"], "path": urlsplit(hook["callback_url"]).path, "heard": []}
        for hook in api.hooks(cluster)
    ]


def work(system, job, stop):
    """Sends heartbeats until the job is done, and notes how its hook ended."""
    urls = itertools.cycle(system.urls[name] + job["path"] for name in APIS)
    deadline = None
    while not deadline or time.monotonic() < deadline:
        if is_done := stop.is_set():
            deadline = deadline or time.monotonic() + 60
        status = _post(next(urls), {"result": "CONTINUE"} if is_done else {"heartbeat": True})
        if status == 202:
            job["heard"].append(time.time())
        if status not in (None, 202, 503) or (is_done and status == 202):
            break
        time.sleep(TIMEOUT / 3 if status == 202 else RETRY_SECONDS)
    job["ending"] = system.client("admin").get(job["path"])["ending"]


def longest_silence(jobs):
    """Gives the most seconds between two heartbeats of one job that the service took."""
    pairs = (pair for job in jobs for pair in itertools.pairwise(job["heard"]))
    return max((later - earlier for earlier, later in pairs), default=0)


def _post(url, body):
    with requests.Session() as http:
        http.trust_env = False
        try:
            return http.post(url, json=body, timeout=PATIENCE).status_code
        except requests.RequestException:
            return None
