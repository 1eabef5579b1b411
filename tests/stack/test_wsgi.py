"""The WSGI module, under a server that is not our own command."""

import os
import subprocess
import sys

import requests

from tests.support.api import Api
from tests.support.deployment import reserve_port
from tests.support.waiting import until


def answers(url):
    try:
        return Api(url, None).call("GET", "/", expect=300) is not None
    except requests.ConnectionError:
        return False


def test_another_api_serves_the_same_clusters_and_lets_hooks_time_out(api, deployment, sink):
    with reserve_port() as reserved:
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        command = [
            sys.executable,
            "-m",
            "waitress",
            f"--listen={address}",
            "senlin_lite.wsgi:application",
        ]
        env = os.environ | {"SENLIN_LITE_CONFIG": str(deployment.config)}
        with subprocess.Popen(command, env=env) as server:
            try:
                until(lambda: answers(f"http://{address}"), patience=60)
                deployment.processes[0].kill()
                other = Api(f"http://{address}", api.token)
                cluster = other.cluster(3, deletion={"hooks": sink.hook(timeout=1)})
                other.run(cluster, "scale_in")
            finally:
                deployment.revive()
                server.kill()

    assert api.state(cluster) == ("ACTIVE", 2, 2)
