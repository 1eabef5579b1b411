"""The example etc/examples/web: gunicorn behind a proxy that only ``senlin-lite watch`` feeds."""

import contextlib
import os
import shutil
import signal
import sys
import threading
import types
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import pytest
import yaml

from senlin_lite.client import Client
from tests.support.api import Api
from tests.support.cli import Cli, clean_environment
from tests.support.daemon import daemon
from tests.support.deployment import Deployment
from tests.support.process import Process
from tests.support.servers import free_ports, program
from tests.support.waiting import until

EXAMPLE = Path(__file__).parents[2] / "etc/examples/web"
USERS = 4
# With these, each request that a node does not answer shows.
NO_RETRIES = {
    "haproxy": ("haproxy.cfg", "retries 2", "retries 0"),
    "nginx": ("nginx.conf", "proxy_next_upstream error", "proxy_next_upstream off"),
}
FAILED = "failed"

pytestmark = pytest.mark.timeout(300)


class Site:
    """The example's cluster and one of its proxies, on free ports."""

    def __init__(self, cleanup, directory, proxy):
        self.files = shutil.copytree(EXAMPLE, directory / "web")
        self.port, self.prometheus_port = free_ports(2)
        self.edit(*NO_RETRIES[proxy])
        self.edit(NO_RETRIES[proxy][0], ":8080", f":{self.port}")
        command = f"web: {sys.executable} -m gunicorn -c {self.files}/gunicorn.conf.py"
        settings = {"local_process": {"program": [command]}}
        service = cleanup.enter_context(Deployment(directory / "service", settings))
        self.client = Client(service.url, service.token())
        self.cli = Cli(service.directory / "clouds.yaml", "senlin-lite")
        self.cli.text(f"apply {self.files}/web.yaml --wait")
        self.url = self.cli("show site")["discovery_url"]

        path = os.pathsep.join([str(Path(program(proxy)).parent), os.environ["PATH"]])
        words = "watch", self.url, "--", self.files / f"{proxy}.sh"
        watch = Process(directory / "watch.log", *words, env=clean_environment(PATH=path))
        cleanup.callback(self._stop_proxy, self.files / f"{proxy}.pid")
        cleanup.callback(watch.start().stop)

        def is_fed():
            said = watch.log.read_text()
            assert "has exited" not in said, said
            return "Endpoints: 2." in said

        until(is_fed, 90)
        until(lambda: self.request() == "200 version 1")

    def edit(self, name, old, new):
        text = (self.files / name).read_text()
        assert old in text
        (self.files / name).write_text(text.replace(old, new))

    def request(self):
        """Gives the status and the version that has answered, or ``FAILED``."""
        with contextlib.closing(HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            try:
                connection.request("GET", "/")
                reply = connection.getresponse()
                text = reply.read().decode().strip()
            except (OSError, HTTPException):
                return FAILED
        return f"{reply.status} {text}" if text.startswith("version") else FAILED

    def nodes(self):
        """Each node's id and pid, which only one that has never been touched keeps."""
        found = self.client.list("node", cluster_id="site")
        return {node["id"]: node["data"]["process"]["pid"] for node in found}

    def ship(self, rollout=None, **parameters):
        """Applies the file with these parameters under load, and tells what came of that."""
        content = yaml.safe_load((self.files / "web.yaml").read_text())
        content["profile"]["properties"]["parameters"] = parameters
        (file := self.files / "new.yaml").write_text(yaml.safe_dump(content | {"rollout": rollout}))
        before, over, answers = self.nodes(), threading.Event(), []

        def use():
            while not over.wait(0.02):
                answers.append(self.request())

        with ThreadPoolExecutor(USERS) as pool:
            users = [pool.submit(use) for _ in range(USERS)]
            try:
                status, _, said = self.cli.run(f"apply {file} --wait")
                so_far = len(answers)
                until(lambda: len(answers) >= so_far + 5 * USERS)
            finally:
                over.set()
        assert not any(each.exception() for each in users)
        action = self.client.rollout("site")
        print(said, Counter(answers), action["end_time"] - action["start_time"])
        return types.SimpleNamespace(
            status=status,
            action=action,
            rollout=action["outputs"]["rollout"],
            answers=Counter(answers),
            at_first=answers[0],
            at_last=set(answers[-3 * USERS :]),
            before=before,
            after=self.nodes(),
        )

    def was_asked(self, nodes):
        """Tells whether a drain of any of these nodes has ever begun."""
        removals = self.client.list("action", cluster_id="site", action="NODE_DELETE")
        return any(each["target"] in nodes for each in removals)

    @staticmethod
    def _stop_proxy(pid_file):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            os.kill(int(pid_file.read_text()), signal.SIGTERM)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with contextlib.ExitStack() as cleanup:
        yield Site(cleanup, tmp_path_factory.mktemp("haproxy"), "haproxy")


@pytest.fixture(scope="module")
def prometheus(site):
    site.edit("prometheus.yml", "DISCOVERY_URL", site.url)
    site.edit("prometheus.yml", ": 5s", ": 1s")
    site.edit("error-rate.yaml", ":9090", f":{site.prometheus_port}")
    command = [
        *(program("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=data"),
        f"--web.listen-address=127.0.0.1:{site.prometheus_port}",
    ]
    with daemon(command, site.prometheus_port, site.files / "prometheus.log", cwd=site.files):
        yield Api(f"http://127.0.0.1:{site.prometheus_port}", None)


def assert_rolled_back(site, result):
    """The old nodes were never even asked to go, and only they serve."""
    assert (result.status, result.action["status"]) == (1, "FAILED")
    assert (result.rollout["direction"], result.rollout["phase"]) == ("BACK", "COMPLETE")
    assert result.after == result.before and not site.was_asked(result.before)
    assert result.at_last == {result.at_first} and result.at_first.startswith("200")


def test_a_good_version_costs_no_request_and_prometheus_finds_it(site, prometheus):
    result = site.ship(version=2)

    assert (result.status, result.action["inputs"]["min_ready"]) == (0, 10)
    assert result.answers.keys() == {"200 version 1", "200 version 2"}
    assert result.at_last == {"200 version 2"} and not result.before.keys() & result.after.keys()

    def scraped():
        targets = prometheus.call("GET", "/api/v1/targets").json()["data"]["activeTargets"]
        return {each["labels"]["node_id"] for each in targets if each["health"] == "up"}

    until(lambda: scraped() == result.after.keys())


def test_a_version_that_always_answers_500_gets_no_request(site):
    result = site.ship({"progress_timeout": 12}, version=3, fault="broken")

    assert_rolled_back(site, result)
    assert result.answers.keys() == {result.at_first}
    why = result.rollout["turned_back_because"]
    assert "no progress for 12 s" in why and "500" in why
    # No second timeout was waited out for another new node.
    made = site.client.list("action", cluster_id="site", action="NODE_CREATE")
    assert sum(result.action["id"] in each["depended_by"] for each in made) == 1


def test_a_version_that_crashes_after_8_seconds_costs_no_good_node(site):
    result = site.ship(version=4, fault="crash")

    assert_rolled_back(site, result)
    assert result.answers["200 version 4"], "It never served, so it might have failed at once."


def test_a_version_that_fails_a_fifth_of_its_requests_is_caught_by_a_check(site, prometheus):
    rollout = yaml.safe_load((site.files / "error-rate.yaml").read_text())["rollout"]

    result = site.ship(rollout | {"check_interval": 3}, version=5, fault="flaky")

    assert_rolled_back(site, result)
    (check,) = result.rollout["checks"]
    assert check["status"] == "BAD" and 0.1 < check["value"] < 0.3
    assert "The check 'errors' reads" in result.rollout["turned_back_because"]
    assert result.answers.keys() == {result.at_first, "200 version 5", "500 version 5"}


def test_nginx_loses_no_request_either(tmp_path):
    with contextlib.ExitStack() as cleanup:
        result = Site(cleanup, tmp_path, "nginx").ship({"min_ready": 0, "max_surge": 2}, version=2)

    assert (result.status, result.at_last) == (0, {"200 version 2"})
    assert result.answers.keys() == {"200 version 1", "200 version 2"}
