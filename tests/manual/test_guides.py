"""The README, the tutorial and the guides, followed as they stand."""

import base64
import os
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests
import yaml

from tests.manual.pages import ROOT, agrees, blocks, commands, served, shell
from tests.support.autoscale import await_size
from tests.support.cli import clean_environment, write_clouds
from tests.support.cloud import on_stand_ins
from tests.support.cluster_files import let_go
from tests.support.daemon import daemon
from tests.support.deployment import reserve_port
from tests.support.waiting import until

pytestmark = pytest.mark.timeout(600)

HOWTO = "doc/source/howto"
# The test has its own virtual environment, and starts the service on a free port.
DONE_FOR_IT = ("tools/", ". .venv/")


@pytest.fixture
def environment(tmp_path, monkeypatch):
    """That of a new user, in a directory with the examples."""
    shutil.copytree(ROOT / "etc", tmp_path / "etc")
    monkeypatch.chdir(tmp_path)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    given = clean_environment(HOME=tmp_path, PATH=path)
    return {name: value for name, value in given.items() if not name.startswith("XDG_")}


@pytest.fixture
def serving(tmp_path, environment):
    return lambda page: served(page, tmp_path, environment)


def save_files(page, directory):
    """Writes the YAML blocks that have a file's name as their caption, or adds them to it."""
    for caption, text in blocks(page, "yaml"):
        with (directory / caption.removesuffix(", at its end")).open("a") as file:
            file.write(text)


@pytest.mark.parametrize(
    ("page", "endings"),
    [
        ("README.rst", ["SUCCEEDED"]),
        ("doc/source/tutorial.rst", ["SUCCEEDED", "CANCELLED", "CANCELLED"]),
    ],
)
def test_the_first_steps(serving, page, endings):
    with serving(page) as (user, api):
        user.follow(page, (*DONE_FOR_IT, "openstack cluster console"))

        assert [each["status"] for each in api.get("actions") if "Hook" in each["cause"]] == endings


def test_the_page_on_cluster_files(serving, tmp_path):
    shutil.copy(tmp_path / "etc/examples/clusters/web.yaml", tmp_path)
    with serving("README.rst") as (user, _):
        user.run(next(c for c, _ in commands("README.rst") if c.startswith("export")))

        assert user.follow("doc/source/cluster-files.rst") == 5


def test_a_worker_is_drained_scaled_and_shipped_and_loses_no_job(serving, tmp_path):
    pages = [
        f"{HOWTO}/{name}.rst"
        for name in ("queue-worker", "scale-on-a-metric", "new-version", "why-a-node-went")
    ]
    sent = [int(c.split()[-2]) for page in pages for c, _ in commands(page) if "jobs.py" in c]

    with serving(pages[0]) as (user, api):
        for page in pages:
            save_files(page, tmp_path)
            assert user.follow(page, DONE_FOR_IT)

        ledger = tmp_path / ".local/state/senlin-lite/jobs-done"
        until(lambda: len(ledger.read_text().splitlines()) >= sum(sent))
        versions, names = zip(*map(str.split, ledger.read_text().splitlines()), strict=True)
        assert (len(names), len(set(names)), set(versions)) == (sum(sent), sum(sent), {"v1", "v2"})
        assert api.get("events", level="WARN") == []


def test_the_example_rolls_back_a_version_that_crashes_and_keeps_its_output(serving, tmp_path):
    start, file = tmp_path / "etc/examples/worker/start.sh", "etc/examples/worker/workers.yaml"
    crash = '\n[ "$1" = v1 ] || { sleep 1; echo no such module; exit 1; }\n'
    start.write_text(start.read_text().replace("\n", crash, 1))

    with serving(f"{HOWTO}/queue-worker.rst") as (user, api):
        user.run(next(c for c, _ in commands("README.rst") if c.startswith("export")))
        assert user.run(f"openstack cluster apply {file} --wait")[0] == 0
        before = api.node_ids(cluster := api.get("clusters/workers")["id"])
        status, said = user.run(f"sed 's/: v1/: v2/' {file} | openstack cluster apply - --wait")

        assert (status, "Rolled back" in said, api.node_ids(cluster)) == (1, True, before), said
        kept = tmp_path / ".local/state/senlin-lite" / re.search(r"failed/\S+\.log", said)[0]
        assert kept.read_text() == "no such module\n"


def test_each_job_gets_a_runner_of_its_own_and_none_is_left(serving, tmp_path):
    page = f"{HOWTO}/one-job-runners.rst"
    with serving(page) as (user, api):
        assert user.follow(page, DONE_FOR_IT)

        runs = (tmp_path / ".local/state/senlin-lite/runs").read_text().splitlines()
        assert len(runs) == len({each.split()[0] for each in runs}) == 8
        assert (api.get("nodes"), api.get("events", level="WARN")) == ([], [])


def test_etcd_keeps_its_members_and_its_data(serving, tmp_path):
    with serving(page := f"{HOWTO}/etcd.rst") as (user, _):
        assert user.follow(page, DONE_FOR_IT)

    state = tmp_path / ".local/state/senlin-lite"
    assert [*state.glob("nodes/*"), *state.glob("ports/*.*")] == []


def test_alertmanager_scales_when_an_alert_fires_and_not_when_it_is_over(serving, tmp_path):
    page = f"{HOWTO}/scale-on-an-alarm.rst"
    with serving(page) as (user, api), reserve_port() as reserved:
        save_files(page, tmp_path)
        user.follow(page, (*DONE_FOR_IT, "openstack alarm"))
        cluster, port = api.get("clusters/web")["id"], reserved.getsockname()[1]
        size, config = len(api.nodes(cluster)), yaml.safe_load(Path("alertmanager.yml").read_text())
        for route in config["route"]["routes"]:
            route |= {"group_wait": "0s", "group_interval": "1s"}
        Path("alertmanager.yml").write_text(yaml.safe_dump(config))
        command = [
            *("prometheus-alertmanager", "--config.file=alertmanager.yml", "--storage.path=alerts"),
            *(f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="),
        ]
        with daemon(command, port, tmp_path / "alertmanager.log"):
            http, alert = requests.Session(), {"labels": {"alertname": "WebIsBusy"}}
            http.trust_env, root = False, f"http://127.0.0.1:{port}"
            http.post(f"{root}/api/v2/alerts", json=[alert]).raise_for_status()
            await_size(api, cluster, size + 1)
            over = alert | {"endsAt": datetime.now(UTC).isoformat()}
            http.post(f"{root}/api/v2/alerts", json=[over]).raise_for_status()
            sent = 'alertmanager_notification_latency_seconds_count{integration="webhook"} 2'
            until(lambda: sent in http.get(f"{root}/metrics").text)

        (action,) = api.get("actions", cluster_id=cluster, action="CLUSTER_SCALE_OUT")[-1:]
        assert action["reason"].startswith("Alarm 'WebIsBusy'")
        assert len(api.nodes(cluster)) == size + 1


def call_as_agents(service):
    """Makes the first call of each agent, without which no node is ready."""
    api = service.client()
    for node in api.get("nodes"):
        if node["not_ready_because"] == "Its agent has not called yet.":
            api.call("GET", urlsplit(node["lifecycle_url"]).path, expect=...)


def test_servers_get_the_agent_and_a_colleague_takes_them_over(environment, tmp_path):
    # A reserved name, which nothing here calls: the servers of the stand-in do not boot.
    public = {"api": {"public_url": "https://clustering.invalid", "watch_public_url": False}}
    with on_stand_ins(tmp_path / "service", public) as service:
        clouds = write_clouds(tmp_path, service, ("alpha-member", "alpha-member_two"))
        with shell(tmp_path, environment | {"OS_CLIENT_CONFIG_FILE": str(clouds)}) as user:
            save_files(f"{HOWTO}/agent-on-servers.rst", tmp_path)
            user.run("export OS_CLOUD=alpha-member")
            with ThreadPoolExecutor() as pool:
                page = f"{HOWTO}/agent-on-servers.rst"
                following = pool.submit(user.follow, page, ("curl", "chmod"))
                until(lambda: call_as_agents(service) or following.done(), 120)
            following.result()
            api = service.client()
            back = api.act("web", "rollback")  # so that the next page finds the cluster at rest
            until(lambda: let_go(api, "web") or api.action(back)["status"] == "SUCCEEDED")
            before = api.get("clusters/web")["user"]
            user.run("export OS_CLOUD=alpha-member_two")
            user.follow(f"{HOWTO}/hand-over.rst")

        made = service.cloud.nova.faults.seen("POST .*/servers$")
        assert made and all(
            b"agent.pyz" in base64.b64decode(c.json["server"]["user_data"]) for c in made
        )
        assert service.client().get("clusters/web")["user"] != before


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("| 0a1b2c3d  | web-1 | ACTIVE |", True),
        ("| 0a1b2c3d | web-2 | ACTIVE |", False),
        ("", False),
    ],
)
def test_only_what_varies_may_differ(printed, expected):
    assert agrees(printed, "| 99887766 | web-1 | ... |") == expected
