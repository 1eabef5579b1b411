"""Rollouts of real processes behind a real HAProxy, under requests that take seconds."""

import contextlib
import shlex
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import requests

from tests.support.daemon import daemon
from tests.support.deployment import Deployment
from tests.support.health import FAST, health
from tests.support.servers import free_ports, program
from tests.support.waiting import until

SIZE, USERS, PLACES = 3, 12, 10
NODE = """
{python} -m senlin_lite agent --on-cancel 'rm -f stop stopped' -- \\
    sh -c 'touch stop; until [ -e stopped ]; do sleep 0.05; done' &
exec {python} -I -S {server} {port} "$1"
"""
# It repeats no request, so that each one that is cut off shows.
HAPROXY = """
global
  maxconn 200
listen web
  mode http
  bind 127.0.0.1:{port}
  balance leastconn
  retries 0
  timeout connect 10s
  timeout client 30s
  timeout server 30s
  timeout check 10s
  option httpchk GET /ready
  default-server check inter 200ms rise 1 fall 1
"""


class Site:
    """A cluster of the version "one" behind HAProxy. Node N listens at 127.0.9.N."""

    def __init__(self, cleanup, directory, hooks):
        self.front, back = free_ports(2)
        server = Path(__file__).with_name("web_server.py")
        words = {"python": shlex.quote(sys.executable), "server": shlex.quote(str(server))}
        (script := directory / "node.sh").write_text(NODE.format(port=back, **words))
        programs = [f"{version}: sh {script} {version}" for version in ("one", "two", "bad")]
        settings = FAST | {"local_process": {"program": programs}}
        self.api = api = cleanup.enter_context(Deployment(directory, settings)).client()

        deletion = {"version": "1.3", "hooks": {"type": "none", "timeout": 60}} if hooks else None
        named = {"node.name.format": "$1I"}
        self.cluster = api.cluster(
            SIZE, profile=self.profile("one"), deletion=deletion, config=named
        )
        cleanup.callback(lambda: api.wait(api.delete(f"clusters/{self.cluster}", force=True)))
        options = {
            "poll_url": f"http://127.0.9.{{nodename}}:{back}/health",
            "poll_url_retry_limit": 1,
            "poll_url_retry_interval": 0,  # so that a new node is seen healthy before it breaks
        }
        watching = health(
            {"type": "NODE_STATUS_POLL_URL", "options": options}, node_update_timeout=30
        )
        api.attach(self.cluster, api.policy("health", "1.3", **watching))

        servers = "".join(f"  server n{n} 127.0.9.{n}:{back}\n" for n in range(1, PLACES))
        (config := directory / "haproxy.cfg").write_text(HAPROXY.format(port=self.front) + servers)
        command = [program("haproxy"), "-db", "-f", config]
        cleanup.enter_context(daemon(command, self.front, log := directory / "haproxy.log"))
        # It begins by taking every server for up.
        until(lambda: all(f"n{n} is DOWN" in log.read_text() for n in range(SIZE + 1, PLACES)))
        until(lambda: self.request() == "one")

    def profile(self, version):
        return self.api.profile("local.process", program=version)

    def request(self):
        """Gives the version that has answered, or "failed"."""
        with contextlib.suppress(requests.RequestException), requests.Session() as http:
            http.trust_env = False
            if (reply := http.get(f"http://127.0.0.1:{self.front}/work", timeout=30)).ok:
                return reply.text
        return "failed"

    def roll_out(self, version, ends, **terms):
        """Does a rollout under load. Gives its action, and each answer in the order of arrival."""
        over, answers = threading.Event(), []

        def use(user):
            over.wait(user / USERS * 2)
            while not over.is_set() and len(answers) < 5000:
                answers.append(self.request())

        with ThreadPoolExecutor(USERS) as users:
            try:
                for user in range(USERS):
                    users.submit(use, user)
                until(lambda: len(answers) >= USERS)
                profile = self.profile(version)
                action = self.api.act(self.cluster, "rollout", profile_id=profile, **terms)
                ended, so_far = self.api.wait(action, ends, patience=150), len(answers)
                until(lambda: len(answers) >= so_far + USERS)
            finally:
                over.set()
        return ended, answers


@pytest.fixture
def site(tmp_path, request):
    with contextlib.ExitStack() as cleanup:
        yield Site(cleanup, tmp_path, hooks=request.param)


with_and_without = pytest.mark.parametrize(
    ("site", "loses"), [(True, False), (False, True)], ids=["hooks", "none"], indirect=["site"]
)


@pytest.mark.timeout(300)
@with_and_without
def test_a_new_version_costs_no_request_but_only_with_hooks(site, loses):
    _, answers = site.roll_out("two", "SUCCEEDED", min_ready=1)

    assert ("failed" in answers) == loses
    assert (answers[0], set(answers[-USERS:])) == ("one", {"two"})


@pytest.mark.timeout(300)
@with_and_without
def test_nor_does_a_version_that_starts_and_then_fails_its_health_check(site, loses):
    old = site.api.node_ids(site.cluster)

    ended, answers = site.roll_out("bad", "FAILED", min_ready=5, max_failures=2)

    assert "Rolled back. 3 new nodes have failed" in ended["status_reason"]
    assert ("failed" in answers) == loses
    assert loses or "bad" in answers, "It never got a request, so none could be lost."
    assert (site.api.node_ids(site.cluster), set(answers[-USERS:])) == (old, {"one"})
