"""``senlin-lite watch``, as a process beside a running service."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest

from tests.support.agent import UNTIL_RELEASED
from tests.support.cli import clean_environment
from tests.support.process import run
from tests.support.waiting import until
from tests.support.watch import Watch

pytestmark = pytest.mark.client


@pytest.fixture
def cluster(api):
    return api.cluster(1, config={"node.head_start": 0})


@pytest.fixture
def url(api, cluster):
    return api.get(f"clusters/{cluster}")["discovery_url"]


def test_it_passes_each_list_on_until_the_url_is_revoked(api, cluster, url, tmp_path):
    with Watch(tmp_path, script="env >env", SENLIN_DISCOVERY_URL=url) as watch:
        watch.await_sizes(1)
        api.run(cluster, "scale_out")
        watch.await_sizes(1, 2)
        api.run(cluster, "check")
        api.run(cluster, "scale_in", count=2)
        watch.await_sizes(1, 2, 0)

        api.run(cluster, "rotate_discovery_url")
        until(lambda: not watch.running)

        assert (watch.stop(), watch.sizes) == (1, [1, 2, 0])
    assert "The URL is not valid" in watch.log.read_text().splitlines()[-1]
    assert url[-32:] not in watch.log.read_text() + (tmp_path / "env").read_text()


def test_a_slow_command_runs_alone_and_then_gets_the_newest_list(api, cluster, url, tmp_path):
    with Watch(tmp_path, url, script=UNTIL_RELEASED) as watch:
        watch.await_sizes(1)
        for _ in range(3):
            api.run(cluster, "scale_out")
        assert watch.sizes == [1]

        (tmp_path / "go").touch()
        until(lambda: watch.sizes[-1] == 4)

        assert watch.sizes in ([1, 4], [1, 2, 4], [1, 3, 4])


@pytest.mark.parametrize(
    ("script", "said"), [("exit 3", "has exited with 3"), ("sleep 60", "was stopped after 1 s")]
)
def test_a_command_that_fails_or_hangs_is_run_again(url, tmp_path, script, said):
    once = f"[ -e go ] || {{ touch go; {script}; }}"
    with Watch(tmp_path, url, "--timeout", "1", script=once) as watch:
        watch.await_log("has taken the list")

        assert watch.sizes == [1, 1]
        assert said in watch.log.read_text()


def test_sigterm_stops_it_and_its_command(url, tmp_path):
    with Watch(tmp_path, url, script=UNTIL_RELEASED) as watch:
        watch.await_sizes(1)
        children = psutil.Process(watch.pid).children()

        assert watch.stop() == 0
        assert children
        assert not any(each.is_running() for each in children)


@contextlib.contextmanager
def answering(replies):
    """A server that gives these replies in turn: a status, a body, and the bytes that it lacks."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, missing = replies.pop(0) if replies else (503, b"", 0)
            self.send_response(status)
            self.send_header("Content-Length", str(len(body) + missing))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/list"
        server.shutdown()


def test_whatever_a_proxy_says_in_an_outage_the_command_gets_only_real_lists(tmp_path):
    first, second = b'{"endpoints":[1],"version":"a"}', b'{"endpoints":[1,2],"version":"b"}'
    replies = [(200, first[:9], 9), (200, first, 0), (404, b"Not here", 0), (200, first, 0)]
    replies += [(200, b"<p>Back soon", 0), (200, b'{"endpoints":[]}', 0), (200, second, 0)]

    with answering(replies) as url, Watch(tmp_path, url) as watch:
        watch.await_sizes(1, 2)

        assert watch.running


def test_it_rides_out_a_restart_of_the_service(api, deployment, cluster, url, tmp_path):
    with Watch(tmp_path, url) as watch:
        watch.await_sizes(1)
        deployment.processes[0].kill()
        watch.await_log("Trying again")
        deployment.revive()

        api.run(cluster, "scale_out")

        watch.await_sizes(1, 2)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("{url}0 -- true", "The URL is not valid"),
        ("{url}?format=prometheus -- true", "not a list of endpoints"),
        ("{api}/v1/clusters/web/endpoints -- true", "HTTP 401"),
        ("web -- true", "must begin with http"),
        ("-- true", "SENLIN_DISCOVERY_URL"),
        ("{url} true", "after '--'"),
        ("{url} -- no-such-program", "is not found"),
    ],
)
def test_a_mistake_ends_it_with_one_line(api, url, line, said):
    ended = run("watch", *line.format(url=url, api=api.url).split(), env=clean_environment())

    assert (ended.returncode, len(ended.stderr.splitlines())) == (1, 1)
    assert said in ended.stderr
    assert url[-32:] not in ended.stderr
