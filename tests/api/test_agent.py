"""``senlin-lite agent``, as a real process beside a real service."""

import contextlib
import json
import os
import pwd
import shutil
import signal
import stat
import sys
import time
import uuid
from urllib.parse import urlsplit

import psutil
import pytest

from senlin_lite.client.agent import bundle
from tests.support.agent import UNTIL_RELEASED, Agent
from tests.support.api import WAITING_ON_HOOK, Api, action_id, unique
from tests.support.cli import clean_environment, write_clouds
from tests.support.link import Link
from tests.support.process import run
from tests.support.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.client]

SILENT = {"type": "none", "timeout": 60}


@pytest.fixture
def start(tmp_path):
    agents = []

    def start(*options, **more):
        agents.append(Agent(tmp_path / f"agent-{len(agents)}", *options, **more).start())
        agents[-1].await_log("Listening")
        return agents[-1]

    yield start
    for agent in agents:
        agent.stop()


def scene(api, size=1, hooks=SILENT, version="1.2", **policy):
    """A cluster, and its nodes in the order in which they are elected."""
    policy |= {"version": version, "criteria": "OLDEST_FIRST", "hooks": hooks}
    cluster = api.cluster(0, deletion=policy)
    for _ in range(size):
        api.run(cluster, "scale_out")
    return cluster, *api.nodes(cluster)


def runs(pid_file):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(int(pid_file.read_text())).status() != psutil.STATUS_ZOMBIE
    return False


def test_heartbeats_keep_the_node_until_the_command_is_done(api, start):
    metadata = {"say": "$(touch oops) é"}
    cluster, node = scene(api, hooks=SILENT | {"timeout": 3, "metadata": metadata})
    agent = start(drain=f"env >env; {UNTIL_RELEASED}", SENLIN_LIFECYCLE_URL=node["lifecycle_url"])

    parent = api.act(cluster, "scale_in")
    agent.await_journal("drain")
    time.sleep(3.2)
    (hook,) = api.get(f"clusters/{cluster}/lifecycle_hooks")
    agent.release()

    assert api.wait(parent)["outputs"]["nodes_removed"] == [node["id"]]
    assert "completed with CONTINUE" in api.call("GET", urlsplit(hook["callback_url"]).path).text
    lines = (agent.directory / "env").read_text().splitlines()
    given = dict(line.split("=", 1) for line in lines if line.startswith("SENLIN_"))
    assert json.loads(given["SENLIN_METADATA"]) == metadata
    for name in hook.keys() - {"deadline"}:
        if name.endswith(("_id", "_token", "_type", "_url")):
            assert given[f"SENLIN_{name.upper()}"] == hook[name]
    until(lambda: not agent.running)
    assert (agent.stop(), agent.journal) == (0, ["drain"])
    assert "The node is gone" in agent.log.read_text()
    assert [*agent.directory.glob(".senlin-lite-agent-*/*")] == []


def test_a_busy_node_declines_and_another_goes(api, start, tmp_path):
    cluster, busy, idle = scene(api, 2)
    drive = tmp_path / "drive/openstack/latest"
    drive.mkdir(parents=True)
    server = {"uuid": idle["physical_id"], "meta": {"senlin_lifecycle_url": idle["lifecycle_url"]}}
    (drive / "meta_data.json").write_text(json.dumps(server))
    declining = start("--lifecycle-url", busy["lifecycle_url"], drain="exit 75")
    start("--config-drive", tmp_path / "drive")

    outputs = api.run(cluster, "scale_in")["outputs"]

    assert (outputs["nodes_kept"], outputs["nodes_removed"]) == ([busy["id"]], [idle["id"]])
    declining.await_journal("drain", "cancel")


@pytest.mark.parametrize(
    ("on_error", "default", "ending", "journal"),
    [
        ("wait", "ABANDON", "timed out", ["drain", "cancel"]),
        ("retry", "ABANDON", "completed with CONTINUE", ["drain", "drain"]),
        ("continue", "ABANDON", "completed with CONTINUE", ["drain"]),
        ("abandon", "CONTINUE", "completed with ABANDON", ["drain", "cancel"]),
        ("decline", "CONTINUE", "completed with DECLINE", ["drain", "cancel"]),
    ],
)
def test_a_command_that_fails(api, start, on_error, default, ending, journal):
    timeout = 3 if on_error == "wait" else 60
    cluster, node = scene(api, hooks=SILENT | {"timeout": timeout, "default_result": default})
    fails_once = 'echo "$SENLIN_CALLBACK_URL" >url; [ -e again ] || { touch again; exit 3; }'
    url = node["lifecycle_url"]
    agent = start("--on-error", on_error, drain=fails_once, SENLIN_LIFECYCLE_URL=url)

    ends = {"wait": "FAILED", "abandon": "CANCELLED", "decline": "CANCELLED"}
    api.run(cluster, "scale_in", ends=ends.get(on_error, "SUCCEEDED"))

    agent.await_journal(*journal)
    callback = urlsplit((agent.directory / "url").read_text().strip()).path
    assert ending in api.get(callback)["ending"]
    assert api.exists(f"nodes/{node['id']}") == ("cancel" in journal)


def test_a_reclaimed_node_stops_draining_and_can_drain_again(api, start):
    cluster, node = scene(api, reclaim=True)
    stubborn = f"[ -e go ] && exit; trap '' TERM; ({UNTIL_RELEASED}) & echo $! >p; mv p pid; wait"
    agent = start("--stop-timeout", 0.3, drain=stubborn, SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
    api.act(cluster, "scale_in")
    until((agent.directory / "pid").exists)

    api.run(cluster, "scale_out")

    agent.await_journal("drain", "cancel")
    until(lambda: not runs(agent.directory / "pid"))
    agent.release()
    assert api.run(cluster, "scale_in")["outputs"]["nodes_removed"] == [node["id"]]
    assert agent.journal == ["drain", "cancel", "drain"]


def test_an_on_cancel_that_hangs_is_overtaken_by_the_next_hook(api, start):
    cluster, node = scene(api)
    hangs = "trap '' TERM; echo $$ >p; mv p pid; sleep 600"
    options = "--stop-timeout", 0.3, "--lifecycle-url", node["lifecycle_url"]
    agent = start(*options, drain=UNTIL_RELEASED, cancel=hangs)
    removal = api.act(cluster, "scale_in")
    agent.await_journal("drain")
    api.cancel(removal)
    until((agent.directory / "pid").exists)

    removal = api.act(cluster, "scale_in")

    agent.await_journal("drain", "cancel", "drain")
    assert not runs(agent.directory / "pid")
    agent.release()
    api.wait(removal)


@pytest.mark.parametrize("first_time", ["exit 1", "sleep 600"])
def test_an_on_cancel_that_fails_or_hangs_is_run_again(api, start, tmp_path, first_time):
    cluster, node = scene(api)
    state, cancel = tmp_path / "state", f"[ -e again ] || {{ touch again; {first_time}; }}"
    options = "--on-cancel-timeout", 2, "--state-file", state
    agent = start(
        *options, drain="exit 75", cancel=cancel, SENLIN_LIFECYCLE_URL=node["lifecycle_url"]
    )

    api.run(cluster, "scale_in", ends="CANCELLED")

    agent.await_journal("drain", "cancel", "cancel")
    until(lambda: state.read_text() == "")


def test_a_cancellation_in_the_grace_period_is_noticed(api, start):
    cluster, node = scene(api, grace_period=60)
    agent = start(SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
    parent = api.act(cluster, "scale_in")
    agent.await_log("answered CONTINUE")

    api.cancel(parent)

    agent.await_journal("drain", "cancel")


def test_a_restarted_agent_drains_again_and_learns_of_a_cancellation(api, start, tmp_path):
    cluster, node = scene(api)
    state, drain = tmp_path / "state", f"echo $$ >p; mv p pid; {UNTIL_RELEASED}"
    agent = start("--state-file", state, drain=drain, SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
    parent = api.act(cluster, "scale_in")
    until((agent.directory / "pid").exists)

    assert agent.stop() == 0
    assert not runs(agent.directory / "pid")
    assert stat.S_IMODE(state.stat().st_mode) == 0o600
    agent.start().await_journal("drain", "drain")
    agent.stop()
    api.cancel(parent)
    agent.start().await_journal("drain", "drain", "cancel")
    until(lambda: state.read_text() == "")


@pytest.mark.parametrize("keeps_its_files", [True, False])
@pytest.mark.parametrize("ending", ["cancelled", "cancelled later", "maintenance"])
def test_a_restarted_agent_resumes_without_a_state_file(
    api, start, tmp_path, keeps_its_files, ending
):
    cluster, node = scene(api, version="1.3", grace_period=60 * (ending == "cancelled later"))
    (temporary := tmp_path / "tmp").mkdir()
    agent = start(
        drain=UNTIL_RELEASED, SENLIN_LIFECYCLE_URL=node["lifecycle_url"], TMPDIR=temporary
    )
    if ending == "maintenance":
        action = action_id(api.call("POST", f"nodes/{node['id']}/ops", {"reboot": {}}))
    else:
        action = api.act(cluster, "scale_in")
    agent.await_journal("drain")
    agent.stop()
    if not keeps_its_files:  # as in a new container
        shutil.rmtree(next(temporary.iterdir()))

    if ending != "cancelled":
        api.complete(cluster, api.hooks(cluster)[0]["lifecycle_action_token"])
    if ending == "cancelled later":
        agent.start().await_log("Listening", 2)
    if ending != "maintenance":
        api.cancel(action)
    until(lambda: api.action(action)["end_time"])
    if not agent.running:
        agent.start()

    agent.await_journal("drain", "cancel")
    until(lambda: [each.read_text() for each in temporary.glob(f"*/{'?' * 32}")] == [""])
    agent.stop()
    agent.start().await_log("Listening", 3)
    agent.release()
    api.act(cluster, "scale_in")
    agent.await_journal("drain", "cancel", "drain")


def test_a_node_tells_of_its_last_hook_only_to_its_own_url(api):
    cluster, node = scene(api)
    path, nobody = urlsplit(node["lifecycle_url"]).path, Api(api.url, None, None)
    assert nobody.get(f"{path}/last_hook") == []
    for _ in range(2):
        removal = api.act(cluster, "scale_in")
        (hook,) = api.hooks(cluster, wait=30)
        api.cancel(removal)
        api.wait(removal, "CANCELLED")

    (last,) = nobody.get(f"{path}/last_hook")

    assert (last["callback_url"], last["node_stays"]) == (hook["callback_url"], True)
    nobody.call("GET", f"{path}x/last_hook", expect=404)


def test_a_directory_that_others_can_read_gets_no_secret(api, start, tmp_path):
    cluster, node = scene(api)
    (shared := tmp_path / f".senlin-lite-agent-{os.geteuid()}").mkdir()
    shared.chmod(0o777)
    agent = start(drain="exit 75", SENLIN_LIFECYCLE_URL=node["lifecycle_url"], TMPDIR=tmp_path)

    api.run(cluster, "scale_in", ends="CANCELLED")

    agent.await_journal("drain", "cancel")
    assert [*shared.iterdir()] == []


def test_the_commands_of_a_killed_agent_are_stopped(api, start, tmp_path):
    cluster, node = scene(api)
    here, hangs = tmp_path, 'cd "$HERE"; echo $$ >p$$; mv p$$ {}; sleep 600'
    agent = start(
        *("--report", "load", f"sh -c '{hangs.format('report')}'"),
        *("--report-interval", 600, "--lifecycle-url", node["lifecycle_url"]),
        drain=hangs.format("drain"),
        HERE=here,
    )
    api.act(cluster, "scale_in")
    until(lambda: (here / "drain").exists() and (here / "report").exists())

    agent.kill()

    until(lambda: not (runs(here / "drain") or runs(here / "report")))
    agent.await_log("The agent has died")


@pytest.mark.parametrize("with_its_guard", [False, True])
def test_a_killed_agents_command_ends_before_the_next_begins(api, start, with_its_guard):
    cluster, node = scene(api)
    slow = "trap 'sleep 1.5; echo stopped >>journal; exit' TERM; echo $$ >p; mv p pid; sleep 600"
    agent = start("--stop-timeout", 4, drain=slow, SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
    removal = api.act(cluster, "scale_in")
    until((agent.directory / "pid").exists)
    (guard,) = [each for each in psutil.Process(agent.pid).children() if "-I" in each.cmdline()]

    if with_its_guard:
        guard.kill()
    agent.kill()
    api.cancel(removal)
    agent.start()

    agent.await_journal("drain", "stopped", "cancel")
    assert not runs(agent.directory / "pid")


def test_what_a_finished_command_has_started_outlives_the_agent(api, start):
    cluster, node = scene(api)
    daemon = "[ -e pid ] || { sleep 60 & echo $! >p; mv p pid; }"
    agent = start(drain="exit 75", cancel=daemon, SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
    api.run(cluster, "scale_in", ends="CANCELLED")
    agent.await_log("--on-cancel ended with status 0")

    agent.kill()
    agent.start()
    api.run(cluster, "scale_in", ends="CANCELLED")

    agent.await_log("answered DECLINE", 2)
    assert runs(agent.directory / "pid")
    psutil.Process(int((agent.directory / "pid").read_text())).kill()


def test_a_signal_ends_the_agent_whichever_thread_gets_it(api, start):
    cluster, node = scene(api)
    agent = start(drain=UNTIL_RELEASED, SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
    api.act(cluster, "scale_in")
    agent.await_journal("drain")

    # Linux offers a signal first to the thread whose id it is sent to.
    os.kill(psutil.Process(agent.pid).threads()[-1].id, signal.SIGTERM)

    until(lambda: not agent.running, 15)
    assert agent.stop() == 0


def test_a_command_gets_what_a_login_sets(api, start):
    cluster, node = scene(api)
    unset = {"HOME": "", "USER": "", "LOGNAME": "", "SHELL": "/given"}
    says = 'echo "$HOME $USER $LOGNAME $SHELL" >said'
    agent = start(drain=says, SENLIN_LIFECYCLE_URL=node["lifecycle_url"], **unset)

    api.run(cluster, "scale_in")

    user = pwd.getpwuid(os.geteuid())
    said = (agent.directory / "said").read_text().split()
    assert said == [user.pw_dir, user.pw_name, user.pw_name, "/given"]


def test_a_launch_command_that_fails_has_failed_the_launch(api, start):
    cluster = api.cluster()
    api.attach(cluster, api.policy("launch", "1.0", hooks={"type": "none", "timeout": 600}))
    growth = api.act(cluster, "scale_out")
    (hook,) = api.hooks(cluster, wait=30)

    start("--lifecycle-url", api.nodes(cluster)[0]["lifecycle_url"], launch="exit 1")

    api.wait(growth, "FAILED")
    assert not api.exists(f"nodes/{hook['node_id']}")


@pytest.fixture(params=["present", "from before signatures"])
def program(request, tmp_path):
    """The agent of today, and one that servers have installed earlier."""
    if request.param == "present":
        return None
    (tmp_path / "agent.pyz").write_bytes(bundle.unsigned())
    return [sys.executable, "-I", "-S", tmp_path / "agent.pyz"]


def test_a_node_whose_launch_is_refused_is_drained(api, start, program):
    cluster = api.cluster(deletion={"version": "1.3", "hooks": SILENT})
    api.attach(cluster, api.policy("launch", "1.0", hooks=SILENT))
    growth = api.act(cluster, "scale_out")
    api.hooks(cluster, wait=30)
    options = "--on-error=abandon", "--lifecycle-url", api.nodes(cluster)[0]["lifecycle_url"]

    agent = start(*options, launch="exit 1", program=program)

    api.wait(growth, "FAILED")
    agent.await_log("The node is gone")
    assert agent.journal == ["launch", "drain"]


@pytest.mark.standalone
def test_a_drain_goes_on_when_its_deadline_passes_in_an_outage(api, deployment, start, program):
    cluster, node = scene(api, hooks=SILENT | {"timeout": 4})
    agent = start(drain=UNTIL_RELEASED, program=program, SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
    removal = api.act(cluster, "scale_in")
    agent.await_journal("drain")

    deployment.engine.kill()
    time.sleep(6)
    deployment.revive()

    (first,) = api.hooks(cluster)
    until(lambda: api.hooks(cluster)[0]["deadline"] > first["deadline"])  # by a heartbeat
    agent.release()
    api.wait(removal)
    assert "completed with CONTINUE" in api.get(urlsplit(first["callback_url"]).path)["ending"]
    assert agent.journal == ["drain"]


def test_an_outage_delays_the_answer_and_shows_no_secret(api, start):
    cluster, node = scene(api)
    port = urlsplit(api.url).port
    with contextlib.closing(Link(port)) as link:
        url = node["lifecycle_url"].replace(f":{port}/", f":{link.port}/")
        agent = start(drain=UNTIL_RELEASED, SENLIN_LIFECYCLE_URL=url)
        link.cut()
        agent.await_log("Cannot reach")
        parent = api.act(cluster, "scale_in")
        link.restore()
        agent.await_journal("drain")
        (hook,) = api.get(f"clusters/{cluster}/lifecycle_hooks")

        link.cut()
        agent.release()
        token = hook["lifecycle_action_token"]
        agent.await_log("ended with status 0")
        agent.await_log(f"{token}: Cannot reach")
        assert api.action(token)["status"] == WAITING_ON_HOOK
        link.restore()
        api.wait(parent)

    agent.await_log("CONTINUE")
    assert agent.journal == ["drain"]
    for secret in url, hook["callback_url"]:
        assert secret.rpartition("/")[2] not in agent.log.read_text()


def test_launch_hooks_never_run_the_drain_command(api, start):
    cluster = api.cluster()
    api.attach(cluster, api.policy("launch", "1.0", hooks=SILENT))
    api.act(cluster, "scale_out", count=3)
    until(lambda: len(api.get(f"clusters/{cluster}/lifecycle_hooks")) == 3)
    ready, broken, other = api.nodes(cluster)

    agents = [
        start("--lifecycle-url", ready["lifecycle_url"], launch=""),
        start("--lifecycle-url", broken["lifecycle_url"], "--on-error=abandon", launch="exit 1"),
        start("--lifecycle-url", other["lifecycle_url"]),
    ]

    agents[2].await_log("left to others")
    until(lambda: [n["lifecycle_state"] for n in api.nodes(cluster)] == ["IN_SERVICE", "LAUNCHING"])
    assert [node["id"] for node in api.nodes(cluster)] == [ready["id"], other["id"]]
    assert [agent.journal for agent in agents] == [["launch"], ["launch"], []]
    api.wait(api.delete(f"clusters/{cluster}"))


@pytest.mark.parametrize("version", ["1.1", "1.2"])
def test_a_queue_is_shared_and_repeats_itself(api, deployment, start, tmp_path, version):
    name = unique("hooks")
    hooks = {"type": "zaqar", "timeout": 60, "params": {"queue": name}}
    cluster, ours, theirs = scene(api, 2, hooks, version)
    queue = deployment.queue(name)

    def waiting(node):
        bodies = [each.body for each in queue.messages(echo=True).stream()]
        return [b for b in bodies if isinstance(b, dict) and b.get("node_id") == node["id"]]

    noise = [{"node_id": str(uuid.uuid4())} for _ in range(24)]
    noise += ["text", {"lifecycle_transition_type": "lease_ending", "cluster_id": cluster}]
    queue.post([{"body": each, "ttl": 300} for each in noise])
    agent = start(
        *("--queue", name, "--os-cloud", "alpha-member", "--node-id", ours["physical_id"]),
        drain=UNTIL_RELEASED,
        OS_CLIENT_CONFIG_FILE=write_clouds(tmp_path, deployment),
    )
    parent = api.act(cluster, "scale_in", count=2)
    agent.await_journal("drain")
    (first,) = waiting(ours)
    queue.post({"body": first, "ttl": 300})

    api.cancel(first["lifecycle_action_token"])
    agent.await_journal("drain", "cancel")
    queue.post({"body": first, "ttl": 300})
    until(lambda: not waiting(ours))
    agent.release()
    api.wait(api.delete(f"nodes/{ours['id']}"))

    assert agent.journal == ["drain", "cancel", "drain"]
    assert waiting(ours) == []
    (left,) = waiting(theirs)
    assert queue.stats["messages"]["free"] == len(noise) + 1
    api.complete(cluster, left["lifecycle_action_token"])
    until(lambda: api.state(cluster)[2] == 0 and api.action(parent)["end_time"])
    queue.delete()


@pytest.fixture
def queued(api, deployment, start, tmp_path):
    """Gives a cluster of one whose hooks go to a queue, and a function that starts its agent."""

    def make(version):
        hooks = {"type": "zaqar", "timeout": 60, "params": {"queue": (name := unique("hooks"))}}
        cluster, node = scene(api, 1, hooks, version)
        options = "--queue", name, "--os-cloud", "alpha-member", "--node-id", node["id"]
        clouds = write_clouds(tmp_path, deployment)
        return (
            cluster,
            deployment.queue(name),
            lambda: start(*options, drain=UNTIL_RELEASED, OS_CLIENT_CONFIG_FILE=clouds),
        )

    return make


def test_a_restarted_agent_resumes_though_its_queue_tells_of_no_cancellation(api, queued):
    cluster, queue, start = queued("1.1")
    agent, removal = start(), api.act(cluster, "scale_in")
    agent.await_journal("drain")
    agent.stop()
    api.cancel(removal)
    api.wait(removal, "CANCELLED")

    agent.start().await_journal("drain", "cancel")

    until(lambda: not [*queue.messages(echo=True)])


@pytest.mark.parametrize("still_waits", [False, True])
def test_a_message_past_its_deadline_is_obeyed_once_the_api_confirms_it(api, queued, still_waits):
    cluster, queue, start = queued("1.2")
    removal = api.act(cluster, "scale_in")
    (message,) = until(lambda: [*queue.messages(echo=True)])
    message.delete()
    if not still_waits:
        api.complete(cluster, message.body["lifecycle_action_token"])
        api.wait(removal)
    port = urlsplit(api.url).port
    with contextlib.closing(Link(port)) as link:
        link.cut()
        url = message.body["callback_url"].replace(f":{port}/", f":{link.port}/")
        old = message.body | {"callback_url": url, "deadline": "2020-01-01T00:00:00Z"}
        queue.post([{"body": old, "ttl": 300}] * 2)
        agent = start()
        agent.release()
        agent.await_log("Cannot reach")

        link.restore()

        until(lambda: not [*queue.messages(echo=True)])
        api.wait(removal)
    assert agent.journal == ["drain"] * still_waits


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--config-drive {here}/plain.json -- true", "sets node.lifecycle_url"),
        ("--config-drive {here}/broken.json -- true", "broken.json does not hold"),
        ("--config-drive {here} -- true", "meta_data.json"),
        ("--config-drive {here}/plain.json --queue q -- true", "Give --node-id"),
        ("--lifecycle-url {api}/v1/lifecycle/nodes/a/s3cret -- true", "The URL is not valid"),
        ("--lifecycle-url {api} --state-file {here}/no/state -- true", "No such file"),
        ("--lifecycle-url s3cret -- true", "must begin with http"),
        ("--lifecycle-url {api} -- no-such-program", "'no-such-program' is not found"),
    ],
)
def test_a_bad_start_gives_one_line(api, tmp_path, options, words):
    (tmp_path / "plain.json").write_text("{}")
    (tmp_path / "broken.json").write_text("<html>")
    options = [each.format(here=tmp_path, api=api.url) for each in options.split()]

    result = run("agent", *options, env=clean_environment())

    (line,) = result.stderr.splitlines()
    assert (result.returncode, words in line, "s3cret" in line) == (1, True, False), line


def test_it_imports_none_of_the_server(api):
    url = f"{api.url}/v1/lifecycle/nodes/a/b"
    environment = os.environ | {"PYTHONVERBOSE": "1"}

    trace = run("agent", "--lifecycle-url", url, "--", "true", env=environment).stderr

    modules = {line.split("'")[1] for line in trace.splitlines() if line.startswith("import '")}
    ours = {m for m in modules if m.startswith("senlin_lite.") and ".client" not in m}
    ours -= {"senlin_lite.backoff", "senlin_lite.kinds"}  # which the client shares
    assert ours == {"senlin_lite.cmd", "senlin_lite.cmd.main", "senlin_lite.cmd.concurrency"}
    assert "senlin_lite.client.agent.loop" in modules
    assert not modules & {"sqlalchemy", "oslo_config", "openstack", "keystoneauth1"}


def test_the_single_file_is_served_to_anybody_and_needs_no_package(api, tmp_path):
    (tmp_path / "agent.pyz").write_bytes(Api(api.url, None).call("GET", "/agent.pyz").content)
    cluster, node = scene(api)
    command = [sys.executable, "-I", "-S", tmp_path / "agent.pyz"]
    agent = Agent(tmp_path, "--lifecycle-url", node["lifecycle_url"], program=command).start()
    try:
        api.run(cluster, "scale_in")
    finally:
        agent.stop()

    assert agent.journal == ["drain"]
