"""The shipped nginx sample, before our own server and before the manual's gunicorn command.

Only ports and directories are changed, since those of the machine are not ours.
"""

import contextlib
import os
import re
import shlex
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
import requests

from senlin_lite.api.schemas.lifecycle import POLL
from tests.support.api import Api, error
from tests.support.daemon import daemon
from tests.support.deployment import reserve_port, write_config
from tests.support.kolla import kolla
from tests.support.nginx import nginx

ROOT = Path(__file__).parents[2]
SAMPLE = (ROOT / "etc/nginx/senlin-lite.conf").read_text()
MANUAL = (ROOT / "doc/source/proxy.rst").read_text()
DASHBOARD = "https://127.0.0.1:1"


def moved(text, changes):
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


@contextlib.contextmanager
def sample(directory, tls, port, upstream):
    """Yields an anonymous client of the API behind it."""
    changes = {
        "127.0.0.1:443": f"127.0.0.1:{port}",
        "127.0.0.1:8777": f"127.0.0.1:{upstream}",
        "/etc/senlin-lite/tls": tls,
        "/var/log/nginx": directory / "logs",
    }
    with nginx(directory, port, moved(SAMPLE, changes)):
        client = Api(f"https://127.0.0.1:{port}/clustering", None)
        client.http.verify = str(tls / "cert.pem")
        yield client


@contextlib.contextmanager
def gunicorn(directory, port, configs):
    (line,) = re.findall(r"^ +(SENLIN_LITE_CONFIG=(?:.*\\\n)*.*)", MANUAL, re.MULTILINE)
    changes = {
        "127.0.0.1:8777": f"127.0.0.1:{port}",
        "/etc/senlin-lite/senlin-lite.conf": ":".join(map(str, configs)),
    }
    command = ["env", *shlex.split(moved(line.replace("\\\n", ""), changes))]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "HOME": str(directory)}
    with daemon(command, port, directory / "gunicorn.log", env=env):
        # The port opens before the workers are ready, and nginx would not wait for long.
        Api(f"http://127.0.0.1:{port}", None).call("GET", "/healthcheck")
        yield


def logs(directory):
    return "".join(log.read_text() for log in (directory / "logs").iterdir())


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    directory = tmp_path_factory.mktemp("proxied")
    settings = {
        "DEFAULT": {"enabled_profile_types": "local.process", "state_dir": directory},
        "oslo_middleware": {"enable_proxy_headers_parsing": True},
        "cors": {"allowed_origin": DASHBOARD},
    }
    with kolla(directory, settings) as running:
        yield running


@pytest.fixture(scope="module", params=["headers", "gunicorn"])
def api(request, service, tls, tmp_path_factory):
    """Our server learns its address from nginx's headers, and gunicorn from ``public_url``."""
    directory = tmp_path_factory.mktemp("nginx")
    with reserve_port() as front, reserve_port() as back, contextlib.ExitStack() as stack:
        port, upstream = front.getsockname()[1], service.port
        if request.param == "gunicorn":
            upstream = back.getsockname()[1]
            own = {
                "api": {"public_url": f"https://127.0.0.1:{port}/clustering"},
                "oslo_middleware": {"enable_proxy_headers_parsing": False},
            }
            configs = [service.config, write_config(directory / "own.conf", own)]
            stack.enter_context(gunicorn(directory, upstream, configs))
        client = stack.enter_context(sample(directory, tls, port, upstream))
        client.token, client.directory = service.token(), directory
        yield client


def follow(api, method, url, body=None, **query):
    """Calls a URL that we handed out, with no token."""
    assert url.startswith(f"{api.url}/v1/")
    verify = api.http.verify
    with requests.Session() as http:
        http.trust_env = False
        reply = http.request(method, url, json=body, params=query, verify=verify, timeout=60)
    assert reply.ok, reply.text
    return reply


def test_every_url_that_we_hand_out_works_and_no_secret_one_is_logged(api):
    hooks = {"type": "none", "timeout": 300}
    cluster = api.cluster(1, profile=api.profile("local.process", program="worker"))
    api.attach(cluster, api.policy(version="1.2", hooks=hooks))
    receiver = api.create(
        "receivers", type="webhook", cluster_id=cluster, action="CLUSTER_SCALE_IN"
    )
    alarm_url = api.get(f"receivers/{receiver}")["channel"]["alarm_url"]
    (node,) = api.nodes(cluster)
    lifecycle_url = psutil.Process(node["data"]["process"]["pid"]).environ()["SENLIN_LIFECYCLE_URL"]

    with ThreadPoolExecutor() as pool:
        poll = pool.submit(follow, api, "GET", lifecycle_url, wait=30)
        time.sleep(1)
        assert not poll.done()
        triggered = follow(api, "POST", alarm_url)
        (hook,) = poll.result().json()["lifecycle_hooks"]
    completed = follow(api, "POST", hook["callback_url"], {"result": "CONTINUE"})

    assert completed.headers["Location"].startswith(f"{api.url}/v1/actions/")
    api.wait(triggered.json()["action"])
    logged = logs(api.directory)
    assert '"POST /clustering/v1/webhooks" 202' in logged
    assert completed.headers["X-OpenStack-Request-ID"] in logged
    for secret in (
        receiver,
        lifecycle_url.rpartition("/")[2],
        hook["callback_url"].rpartition("/")[2],
    ):
        assert secret not in logged


def test_discovery_and_paging_lead_back_through_the_proxy(api):
    for _ in range(2):
        api.policy()
    forged = {"Forwarded": "host=forged", "X-Forwarded-Host": "forged", "X-Forwarded-Prefix": "/x"}

    root = api.http.get(api.url, headers=forged, allow_redirects=False, timeout=60)
    page = api.call("GET", "policies", limit=1)

    assert root.json()["versions"][0]["links"][0]["href"] == f"{api.url}/v1"
    following = page.links["next"]["url"]
    assert following.startswith(f"{api.url}/v1/policies?")
    assert api.get(following.removeprefix(api.url)) != page.json()["policies"]


def test_a_large_body_is_refused_by_the_api_and_not_by_nginx(api):
    body = {"profile": {"name": "x" * 1_100_000}}

    assert error(api.call("POST", "profiles", body, expect=400))[0] == "RequestLimitExceeded"


def test_cors_leaves_a_load_balancers_probe_alone(api):
    assert api.call("OPTIONS", "/healthcheck").json() == {"status": "OK"}
    assert api.call("OPTIONS", "/").headers["Allow"] == "GET"
    api.call("OPTIONS", "/nothing", expect=404)


def test_a_browser_is_let_in_only_from_the_allowed_origin(api):
    asked = {
        "Access-Control-Request-Method": "GET",
        "Access-Control-Request-Headers": "X-Auth-Token",
    }

    for origin, allowed in (DASHBOARD, DASHBOARD), ("https://127.0.0.1:2", None):
        for method in "OPTIONS", "GET":
            reply = api.call(method, "clusters", headers=asked | {"Origin": origin})
            assert reply.headers.get("Access-Control-Allow-Origin") == allowed


@pytest.mark.parametrize(
    "headers",
    [
        {"X-Forwarded-Proto": "gopher"},
        {"X-Forwarded-Prefix": "/\xff"},
        {"Forwarded": 'proto="https";host="127.0.0.1:1", ;;='},
    ],
)
def test_garbled_proxy_headers_are_no_fault_of_ours(service, headers):
    reply = service.client().call("GET", "/", headers=headers, expect=300)

    assert re.fullmatch(
        r"https?://127.0.0.1:\d+/v1", reply.json()["versions"][0]["links"][0]["href"]
    )


def test_with_the_api_down_or_a_wrong_path_no_secret_is_logged_either(tls, tmp_path):
    paths = (
        "/v1/lifecycle/nodes/id/hush",
        "//v1/webhooks/hush/trigger?hush",
        "/../v1/hush",
        "/hush1",
    )
    with (
        reserve_port() as front,
        reserve_port() as nobody,
        sample(tmp_path, tls, front.getsockname()[1], nobody.getsockname()[1]) as anybody,
    ):
        statuses = [anybody.call("GET", path, expect=...).status_code for path in paths]

    assert statuses == [502, 502, 404, 502]
    assert '"GET /clustering/v1/lifecycle" 502' in logs(tmp_path)
    assert "hush" not in logs(tmp_path)


def test_nginx_waits_longer_than_the_longest_poll():
    longest = POLL["properties"]["wait"]["maximum"]

    assert int(re.search(r"proxy_read_timeout +(\d+)s", SAMPLE)[1]) > longest
