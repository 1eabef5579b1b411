"""The autoscaling demo's program: it takes jobs from a queue until its hook tells it to stop.

It runs as a script, with the demo's directory and its own version as arguments.
"""

import os
import sys
import time
import uuid
from pathlib import Path

from senlin_lite.client import ApiError, Callback, LifecycleUrl
from senlin_lite.client.http import Endpoint, content

QUEUE = "/v2/queues/jobs"
JOB_SECONDS = 0.5
# How long the application takes to wind down. In that time a growth can take the node back.
DRAIN_SECONDS = 3


def main(directory: Path, version: str) -> None:
    url = os.environ["SENLIN_LIFECYCLE_URL"]
    root, token = url.partition("/v1/")[0], (directory / "token").read_text()
    hooks, queue = LifecycleUrl(url), Endpoint(f"{root}/messaging", token=token)
    while True:
        if not (hook := hooks.poll(wait=0)):
            _work(queue, directory / "ledger", version)
        elif hooks.poll(wait=DRAIN_SECONDS, known=hook.token):
            try:
                Callback(str(hook.callback_url)).complete()
            except ApiError:  # it has been taken back at the last moment
                continue
            time.sleep(3600)


def _work(queue: Endpoint, ledger: Path, version: str) -> None:
    """Does one job if there is any, and writes its beginning and its end in the ledger."""
    headers = {"Client-ID": str(uuid.uuid4())}
    reply = queue.call("POST", f"{QUEUE}/claims", {"ttl": 300}, query={"limit": 1}, headers=headers)
    if not reply.content:
        time.sleep(0.2)
        return
    (job,) = content(reply, "messages")
    with ledger.open("a", buffering=1) as lines:
        lines.write(f"began {job['body']['job']} {version}\n")
        time.sleep(JOB_SECONDS)
        lines.write(f"ended {job['body']['job']} {version}\n")
    claim = {"claim_id": job["claim_id"]}
    queue.call("DELETE", f"{QUEUE}/messages/{job['id']}", query=claim, headers=headers)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
