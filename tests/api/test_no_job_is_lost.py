"""The point of it all: workers are scaled in and out under load, and every job gets done."""

import shlex
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.deployment import Deployment
from tests.support.waiting import until

pytestmark = pytest.mark.standalone

SCRIPT = """
"$PYTHON" -m senlin_lite agent --on-cancel 'rm -f stop stopped' -- \\
    sh -c 'touch stop; until [ -e stopped ]; do sleep 0.02; done' &
exec "$PYTHON" -I -S -c "$WORKER"
"""
# It takes a job, works on it, and reports it. It knows nothing of senlin-lite or of signals.
WORKER = """
import os, time
from http.client import HTTPConnection

def call(method, path):
    broker = HTTPConnection("127.0.0.1", {port})
    broker.request(method, path)
    return broker.getresponse().read().decode()

job = ""
while True:
    if os.path.exists("stop"):
        call("PUT", f"/jobs/{{job}}/")
        job = ""
        open("stopped", "w").close()
    else:
        job = call("PUT", f"/jobs/{{job}}/" + os.environ["SENLIN_NODE_ID"])
    time.sleep(0.15)
"""


class Broker(BaseHTTPRequestHandler):
    """``PUT /jobs/DONE/WORKER`` reports one job and takes the next, so a worker is never idle.

    A job is handed out once: if its worker dies, it is lost.
    """

    def do_PUT(self):
        *_, done, worker = self.path.split("/")
        job = ""
        with self.server.mutex:
            if done:
                self.server.done.add(int(done))
            if worker and self.server.open:
                job = str(len(self.server.taken))
                self.server.taken.append(worker)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(job.encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def broker():
    with ThreadingHTTPServer(("127.0.0.1", 0), Broker) as server:
        server.mutex = threading.Lock()
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def service(broker, tmp_path_factory):
    directory = tmp_path_factory.mktemp("workers")
    values = {"PYTHON": sys.executable, "WORKER": WORKER.format(port=broker.server_port)}
    script = directory / "node.sh"
    script.write_text("".join(f"{k}={shlex.quote(v)}\n" for k, v in values.items()) + SCRIPT)
    with Deployment(directory, {"local_process": {"program": f"jobs: sh {script}"}}) as running:
        yield running


def run_under_load(api, broker, deletion):
    """The worker of each job that was never done, and the nodes that were removed."""
    broker.taken, broker.done, broker.open = [], set(), True
    profile = api.profile("local.process", program="jobs")
    cluster = api.cluster(3, profile=profile, deletion=deletion)
    removed = []
    for verb, count in ("scale_in", 2), ("scale_out", 2), ("scale_in", 1), ("scale_in", 1):
        until(lambda: {*api.node_ids(cluster)} <= {*broker.taken})
        removed += api.run(cluster, verb, count=count)["outputs"].get("nodes_removed", [])
    broker.open = False
    (survivor,) = api.node_ids(cluster)
    until(lambda: broker.done >= {job for job, by in enumerate(broker.taken) if by == survivor})
    api.wait(api.delete(f"clusters/{cluster}"))
    assert len(removed) == 4
    return [by for job, by in enumerate(broker.taken) if job not in broker.done], removed


def test_with_hooks_no_job_is_lost(service, broker):
    hooks = {"type": "none", "timeout": 60}

    lost, removed = run_under_load(service.client(), broker, {"version": "1.2", "hooks": hooks})

    assert lost == []
    assert {*removed} < {*broker.taken}


def test_without_hooks_each_removal_loses_one(service, broker):
    lost, removed = run_under_load(service.client(), broker, None)

    assert sorted(lost) == sorted(removed)
