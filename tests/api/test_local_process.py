"""``local.process``: nodes that are real processes."""

import os
import shlex
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from senlin_lite.client import Client
from senlin_lite.model.errors import ActionFailed
from senlin_lite.profiles.process import ports as process_ports
from senlin_lite.profiles.process.supervision import Slot
from tests.support.api import Api, action_id, error, spec
from tests.support.deployment import Deployment, write_config
from tests.support.process import Process, run
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.slow]

STUBBORN = (
    "import signal, time; signal.signal(15, lambda *_: print('TERM', flush=True)); "
    "print('up', flush=True); time.sleep(600)"
)
# As Celery's: the main process waits for its child's job, and the child dies of a SIGTERM.
POOL = (
    "import signal, subprocess; signal.signal(15, lambda *_: print('TERM', flush=True)); "
    "job = 'echo up; until grep -q TERM output.log; do sleep 0.05; done; sleep 0.5; echo done'; "
    "subprocess.run(job, shell=True)"
)
DRAINS = "senlin-lite agent --on-cancel 'rm -f draining' -- touch draining & exec sleep 600"
PROGRAMS = [
    f"pool: {shlex.join([sys.executable, '-c', POOL])}",
    f"wrapped: {shlex.join(['sh', '-c', shlex.join([sys.executable, '-c', POOL]) + '; true'])}",
    *(f"drains-{each}: {shlex.join(['sh', '-c', DRAINS])}" for each in "12"),
    f"stubborn: {shlex.join([sys.executable, '-c', STUBBORN])}",
    "quitter: false",
    "parent: sh -c '(trap \"\" TERM; echo up; sleep 600) & wait'",
    "missing: /nowhere/program",
    "untidy: sh -c 'find . -delete; echo $$ >pid; exec sleep 600'",
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = {"local_process": {"program": PROGRAMS}}
    env = os.environ | {"OS_PASSWORD": "secret"}
    with Deployment(tmp_path_factory.mktemp("process"), settings, env=env) as running:
        yield running


@pytest.fixture
def api(service):
    return service.client()


def alive(node):
    try:
        return psutil.Process(node["data"]["process"]["pid"]).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def ports(api, node):
    return until(lambda: api.get(f"nodes/{node['id']}", show_details=True)["details"]["ports"])


def test_a_worker_knows_who_it_is_and_outlives_the_engine(api, service):
    cluster = api.cluster(2, profile=api.profile("local.process"))
    nodes = api.nodes(cluster)

    service.engine.kill()
    service.revive()

    for node in nodes:
        (port,) = ports(api, node)
        assert (node["data"]["address"], node["data"]["port"]) == ("127.0.0.1", port)
        assert Api(f"http://127.0.0.1:{port}", None).call("GET", "/").json() == {
            "node_id": node["id"],
            "cluster_id": cluster,
            "node_index": str(node["index"]),
        }
        assert "OS_PASSWORD" not in psutil.Process(node["data"]["process"]["pid"]).environ()
    api.wait(api.delete(f"clusters/{cluster}"))
    assert not any(alive(node) for node in nodes)
    assert not any((service.directory / "nodes" / node["id"]).exists() for node in nodes)


def test_a_process_that_ignores_sigterm_is_killed(api, service):
    cluster = api.cluster(
        1, profile=api.profile("local.process", program="stubborn", stop_timeout=1)
    )
    (node,) = api.nodes(cluster)
    with (service.directory / "nodes" / node["id"] / "output.log").open() as output:
        until(output.read)
        began = time.time()

        ended = api.run(cluster, "scale_in")["end_time"]

        assert output.read() == "TERM\n"
    assert ended - began >= 1
    assert not alive(node)


@pytest.mark.parametrize("program", ["pool", "wrapped"])
def test_a_program_is_left_to_stop_its_own_children(api, service, program):
    profile = api.profile("local.process", program=program, stop_timeout=120)
    (node,) = api.nodes(cluster := api.cluster(1, profile=profile))
    with (service.directory / "nodes" / node["id"] / "output.log").open() as output:
        until(output.read)

        api.run(cluster, "scale_in")

        assert output.read().split() == ["TERM", "done"]


def test_a_process_is_kept_if_its_new_program_is_not_installed(api):
    (node,) = api.nodes(api.cluster(1, profile=api.profile("local.process")))
    change = {"node": {"profile_id": api.profile("local.process", program="missing")}}

    update = api.wait(action_id(api.call("PATCH", f"nodes/{node['id']}", change)), "FAILED")

    assert "not installed" in update["status_reason"]
    assert alive(node)


@pytest.mark.parametrize("version", ["1.1", "1.2", "1.3"])
def test_a_new_program_does_not_inherit_the_drain_of_the_last(api, service, version):
    first, second = (api.profile("local.process", program=f"drains-{each}") for each in "12")
    hooks = {"type": "zaqar", "params": {"queue": "hooks"}, "timeout": 60}
    cluster = api.cluster(1, profile=first, deletion={"version": version, "hooks": hooks})
    (node,) = api.nodes(cluster)
    directory = service.directory / "nodes" / node["id"]

    api.wait(action_id(api.call("PATCH", f"nodes/{node['id']}", {"node": {"profile_id": second}})))

    assert "answered CONTINUE" in (directory / "output.log").read_text()
    until(lambda: not (directory / "draining").exists())
    assert not alive(node)


def test_a_stopped_process_stays_stopped_through_an_update(api):
    (node,) = api.nodes(api.cluster(1, profile=api.profile("local.process")))
    path = f"nodes/{node['id']}"
    change = {"node": {"profile_id": api.profile("local.process", program="drains-1")}}
    api.wait(action_id(api.call("POST", f"{path}/ops", {"stop": {}})))

    api.wait(action_id(api.call("PATCH", path, change)))

    assert api.get(path)["data"]["process"] == node["data"]["process"] and not alive(node)


def test_children_that_outlive_their_program_are_killed(api, service):
    cluster = api.cluster(1, profile=api.profile("local.process", program="parent", stop_timeout=1))
    (node,) = api.nodes(cluster)
    until((service.directory / "nodes" / node["id"] / "output.log").read_text)
    child = psutil.Process(node["data"]["process"]["pid"]).children()[0]

    api.run(cluster, "scale_in")

    until(lambda: not alive({"data": {"process": {"pid": child.pid}}}))


def test_a_crashed_process_leaves_the_endpoints_without_a_health_policy(api):
    cluster = api.cluster(2, profile=api.profile("local.process"))
    victim, other = api.nodes(cluster)

    psutil.Process(victim["data"]["process"]["pid"]).kill()

    until(lambda: api.nodes(cluster)[0]["status"] == "ERROR")
    listed = api.call("GET", f"clusters/{cluster}/endpoints").json()["endpoints"]
    assert [each["node_id"] for each in listed] == [other["id"]]


def test_a_recovery_finds_a_process_that_has_only_just_crashed(api):
    cluster = api.cluster(1, profile=api.profile("local.process"))
    process = psutil.Process(api.nodes(cluster)[0]["data"]["process"]["pid"])
    process.kill()
    until(lambda: not process.is_running() or process.status() == psutil.STATUS_ZOMBIE)

    api.run(cluster, "recover")

    assert alive(api.nodes(cluster)[0])


def test_a_reused_pid_gets_no_signal(api, service):
    cluster = api.cluster(2, profile=api.profile("local.process"))
    victim, bystander = api.nodes(cluster)
    psutil.Process(victim["data"]["process"]["pid"]).kill()
    record = service.directory / "pids" / victim["id"]
    pid = bystander["data"]["process"]["pid"]
    record.write_text(f"{pid} 1.00 {os.getpgid(pid)}\n")

    api.wait(api.delete(f"nodes/{victim['id']}"))

    assert alive(bystander)


def test_a_program_may_write_and_delete_any_file_in_its_directory(api, service):
    cluster = api.cluster(1, profile=api.profile("local.process", program="untidy"))
    (node,) = api.nodes(cluster)
    until((service.directory / "nodes" / node["id"] / "pid").exists)

    api.run(cluster, "check")
    assert [each["status"] for each in api.nodes(cluster)] == ["ACTIVE"]
    api.run(cluster, "scale_in")

    assert (alive(node), [*service.directory.glob(f"pids/{node['id']}*")]) == (False, [])


def test_a_process_is_found_by_the_record_of_an_earlier_release(api, service):
    cluster = api.cluster(1, profile=api.profile("local.process"))
    (node,) = api.nodes(cluster)
    record = service.directory / "pids" / node["id"]
    record.rename(service.directory / "nodes" / node["id"] / "pid")
    next(service.directory.glob(f"ports/*.{node['id']}")).unlink()

    api.wait(action_id(api.call("POST", f"nodes/{node['id']}/ops", {"start": {}})))
    api.run(cluster, "check")

    assert [(n["status"], n["data"]) for n in api.nodes(cluster)] == [("ACTIVE", node["data"])]
    assert not [*service.directory.glob(f"ports/*.{node['id']}")]
    api.run(cluster, "scale_in")
    assert not alive(node)


@pytest.mark.parametrize(
    ("program", "words"), [("quitter", "ended at once"), ("missing", "not installed")]
)
def test_a_program_that_cannot_run_fails_its_node(api, program, words):
    cluster = api.cluster(profile=api.profile("local.process", program=program))

    assert words in api.run(cluster, "scale_out", ends="FAILED")["status_reason"]


@pytest.mark.parametrize("properties", [{"program": "sleep 5"}, {"command": "sleep 5"}])
def test_the_api_cannot_supply_a_command(api, properties):
    body = {"profile": {"name": "p", "spec": spec("local.process", **properties)}}

    assert error(api.call("POST", "profiles", body, expect=400))[0] == "InvalidSpec"


def environment(node):
    return psutil.Process(node["data"]["process"]["pid"]).environ()


def operate(api, node, operation):
    api.wait(action_id(api.call("POST", f"nodes/{node['id']}/ops", {operation: {}})))
    return api.get(f"nodes/{node['id']}")


def test_a_node_keeps_its_port_unless_another_program_has_taken_it(api, service):
    (node,) = api.nodes(cluster := api.cluster(1, profile=api.profile("local.process")))
    (port,) = ports(api, node)
    Api(f"http://127.0.0.1:{port}", None).call("GET", "/")  # whose connection then lingers

    assert (operate(api, node, "reboot")["data"]["port"], ports(api, node)) == (port, [port])
    operate(api, node, "stop")
    with socket.create_server(("127.0.0.1", port)):
        moved = operate(api, node, "start")["data"]["port"]
        assert moved != port and ports(api, node) == [moved]

    api.run(cluster, "scale_in")
    assert not [*service.directory.glob(f"ports/*.{node['id']}")]


def test_nodes_that_start_at_once_never_share_a_port(tmp_path, monkeypatch):
    """None of them listens, and there are hardly more ports than nodes."""
    monkeypatch.setattr(process_ports, "RANGE", process_ports.RANGE[-40:])
    claim = process_ports.Ports(tmp_path).claim
    with ThreadPoolExecutor(8) as pool:
        given = [*pool.map(lambda n: claim(f"node-{n}", process_ports.RANGE[0]), range(32))]
    assert len(set(given)) == 32
    with pytest.raises(ActionFailed, match=r"No port from \d+ to \d+ is free"):
        for n in range(9):
            claim(f"late-{n}", None)


def test_parameters_reach_the_program_and_a_change_restarts_it(api):
    given = {"version": 1, "Debug": True, "motto": "it's $HOME; `é`\n"}
    (node,) = api.nodes(api.cluster(1, profile=api.profile("local.process", parameters=given)))

    def update(**parameters):
        change = {"node": {"profile_id": api.profile("local.process", parameters=parameters)}}
        api.wait(action_id(api.call("PATCH", f"nodes/{node['id']}", change)))
        return api.get(f"nodes/{node['id']}")

    assert {k: v for k, v in environment(node).items() if "PARAMETER" in k} == {
        "SENLIN_PARAMETER_VERSION": "1",
        "SENLIN_PARAMETER_DEBUG": "true",
        "SENLIN_PARAMETER_MOTTO": given["motto"],
    }
    assert update(**given | {"version": "1"})["data"] == node["data"] and alive(node)
    new = update(version=2)
    assert (alive(node), new["data"]["port"]) == (False, node["data"]["port"])
    assert [v for k, v in environment(new).items() if "PARAMETER" in k] == ["2"]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        (["a"], "'parameters' must be a map"),
        ({"a=b": 1}, "not 'a=b'"),
        ({"a\n": 1}, "1 to 64 ASCII letters"),
        ({"a": 1, "A": 2}, "both SENLIN_PARAMETER_A"),
        ({"a": [1]}, "'parameters.a' must be text"),
        ({"a": None}, "'parameters.a' must be text"),
        ({"a": "é" * 2049}, "'parameters.a' must have at most 4096 bytes"),
        ({"a": "\0"}, "NUL"),
        (dict.fromkeys(map(str, range(33)), 1), "at most 32 entries"),
    ],
)
def test_a_parameter_that_no_environment_could_hold_is_refused(api, parameters, words):
    body = {"profile": {"name": "p", "spec": spec("local.process", parameters=parameters)}}

    assert words in error(api.call("POST", "profiles", body, expect=400))[1]


def is_ready(api, node):
    return Client(api.url, api.token).get("node", node["id"])["ready"]


def test_a_drain_command_runs_beside_the_program_and_stops_with_it(api, service, tmp_path):
    said = '"$(pwd -P) $PORT $SENLIN_PROGRAM_PID $SENLIN_PARAMETER_V"'
    config = {
        "node.drain_command": f"echo {said} >>{tmp_path}/drained",
        "node.resume_command": f"echo $SENLIN_PROGRAM_PID >{tmp_path}/resumed",
    }
    profile = api.profile("local.process", parameters={"v": 7})
    (first,) = api.nodes(cluster := api.cluster(1, profile=profile, config=config))
    slot = Slot(directory := service.directory / "nodes" / first["id"])
    until(lambda: is_ready(api, first))
    earlier = slot.members()

    second = operate(api, first, "reboot")
    pids = [each["data"]["process"]["pid"] for each in (first, second)]
    until(lambda: [each.read_text() for each in tmp_path.glob("resumed")] == [f"{pids[1]}\n"])
    assert is_ready(api, second) and not {*earlier} & {*slot.members()}
    api.run(cluster, "scale_in")

    lines = [f"{directory.resolve()} {first['data']['port']} {pid} 7" for pid in pids]
    assert ((tmp_path / "drained").read_text().splitlines(), slot.members()) == (lines, [])


def test_a_process_is_not_ready_until_its_agent_has_called(api, service, tmp_path):
    """The agent ends at once while its command is missing, and is started again."""
    command = tmp_path / "count"
    config = {"node.drain_command": "true", "node.agent_options": f"--report jobs {command}"}
    (node,) = api.nodes(api.cluster(1, profile=api.profile("local.process"), config=config))
    output = service.directory / "nodes" / node["id"] / "output.log"
    until(lambda: "is not found" in output.read_text())
    assert not is_ready(api, node)

    command.symlink_to("/bin/true")

    until(lambda: is_ready(api, node))


@pytest.mark.parametrize(("tenants", "allowed"), [(True, None), (True, True), (False, False)])
def test_tenants_run_commands_only_if_the_operator_allows_it(keystone, tmp_path, tenants, allowed):
    settings = {} if allowed is None else {"local_process": {"allow_commands": allowed}}
    with Deployment(tmp_path, settings, auth_url=keystone.auth_url if tenants else None) as service:
        api, fields = service.client(), {"config": {"node.drain_command": "true"}}
        cluster = api.cluster(profile=(profile := api.profile("local.process")))
        new = {"name": "c", "profile_id": profile} | fields

        for request in ("POST", "clusters", new), ("PATCH", f"clusters/{cluster}", fields):
            reply = api.call(*request[:2], {"cluster": request[2]}, expect=202 if allowed else 400)
            assert allowed or "[local_process] allow_commands" in error(reply)[1]


def test_a_command_that_is_no_longer_allowed_is_not_started_and_costs_no_node(tmp_path):
    with Deployment(tmp_path) as service:
        api, config = service.client(), {"node.drain_command": "true"}
        cluster = api.cluster(1, profile=api.profile("local.process"), config=config)
        (node,) = api.nodes(cluster)
        service.engine.kill()
        forbidding = service.settings | {"local_process": {"allow_commands": False}}
        write_config(service.config, forbidding)
        service.revive()

        reboot = action_id(api.call("POST", f"nodes/{node['id']}/ops", {"reboot": {}}))

        assert "allow_commands" in api.wait(reboot, "FAILED")["status_reason"] and alive(node)
        assert "allow_commands" in api.run(cluster, "scale_out", ends="FAILED")["status_reason"]


def test_options_that_the_agent_would_refuse_get_a_400(api):
    config = {"node.drain_command": "true", "node.agent_options": "--on-lunch x"}
    body = {"name": "c", "profile_id": api.profile("local.process"), "config": config}

    refusal = error(api.call("POST", "clusters", {"cluster": body}, expect=400))

    assert "'node.agent_options'" in refusal[1]


# One child leaves the session, one forgets its environment, and one takes a moment to finish.
STRAYS = """\
setsid sh -c 'trap "" TERM; echo $$ >>"$0"; exec sleep 600' "$1" &
env -i sh -c 'trap "" TERM; echo $$ >>"$0"; exec sleep 600' "$1" &
sh -c 'end() { sleep 0.2; echo >>"$0.finished"; }
       trap end TERM; echo $$ >>"$0"; sleep 600 & wait' "$1" &
exec senlin-lite agent -- sh -c 'echo "$SENLIN_NODE_ID" >"$0.drained"' "$1"
"""


@pytest.fixture
def offering(tmp_path, monkeypatch):
    """A plain ``serve --program``, on whose path there is no ``senlin-lite``."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "strays.sh").write_text(STRAYS)
    arguments = "--port", 0, "--state-dir", "state", "--program", f"mine=sh strays.sh {tmp_path}/$a"
    server = Process(tmp_path / "log", "serve", *arguments, env={"PATH": "/usr/bin:/bin"}).start()
    try:
        url = server.await_ready().split()[-1]
        yield Api(url, (tmp_path / "state/token").read_text())
    finally:
        server.kill()
        for node in tmp_path.glob("state/nodes/*"):
            Slot(node).kill()


def test_a_program_from_the_command_line_finds_the_agent_and_leaves_no_child(offering, tmp_path):
    api, pids = offering, tmp_path / "$a"
    profile = api.profile("local.process", program="mine", stop_timeout=2)
    cluster = api.cluster(
        1, profile=profile, deletion={"version": "1.3", "hooks": {"type": "none", "timeout": 60}}
    )
    (node,) = api.nodes(cluster)

    def living(count):
        until(lambda: pids.exists() and len(pids.read_text().split()) == count)
        return [
            alive({"data": {"process": {"pid": int(each)}}}) for each in pids.read_text().split()
        ]

    assert living(3) == [True] * 3
    api.wait(action_id(api.call("POST", f"nodes/{node['id']}/ops", {"reboot": {}})))
    assert living(6) == [False] * 3 + [True] * 3
    api.run(cluster, "scale_in")

    assert living(6) == [False] * 6
    assert (tmp_path / "$a.drained").read_text().split() == [node["id"]]
    assert (tmp_path / "$a.finished").read_text() == "\n\n"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("sleep 5", "NAME=COMMAND"),
        ("a:b=true", "NAME=COMMAND"),
        ("a='", "quotation"),
        ("a=./no", "/no' is not found"),
    ],
)
def test_a_program_that_cannot_be_offered_stops_the_start(tmp_path, given, words):
    result = run("serve", "--state-dir", tmp_path, "--port", 0, "--program", given)

    assert (result.returncode, words in result.stderr.splitlines()[-1]) == (2, True)


def serve(directory):
    """Starts a plain ``serve`` on a free port, and gives it with a client."""
    server = Process(directory / "log", "serve", "--port", 0, "--state-dir", directory).start()
    return server, Api(server.await_ready().split()[-1], (directory / "token").read_text())


def test_only_its_owner_can_read_the_state(tmp_path):
    def open_to_others():
        files = [each for each in tmp_path.iterdir() if each.name != "log"]
        assert {"senlin-lite.db", "senlin-lite.db-wal"} <= {each.name for each in files}
        return [each.name for each in files if each.stat().st_mode & 0o077]

    tmp_path.chmod(0o755)
    for _ in "new", "as an earlier release has left it":
        server, api = serve(tmp_path)
        try:
            api.cluster(1)
            assert open_to_others() == []
        finally:
            server.kill()
        for each in tmp_path.glob("senlin-lite.db*"):
            each.chmod(0o644)


def test_new_nodes_follow_serve_to_another_port(tmp_path):
    server, api = serve(tmp_path)
    try:
        cluster = api.cluster(0)
        server.kill()
        server, api = serve(tmp_path)

        api.run(cluster, "scale_out")

        assert api.nodes(cluster)[0]["lifecycle_url"].startswith(f"{api.url}/")
    finally:
        server.kill()


def test_a_drain_command_runs_though_senlins_hook_would_not_wait(api, sink, tmp_path):
    config = {"node.drain_command": f"sleep 1; touch {tmp_path}/drained"}
    deletion = {"version": "1.1", "hooks": sink.hook(timeout=0)}
    cluster = api.cluster(1, profile=api.profile("local.process"), config=config, deletion=deletion)
    until(lambda: is_ready(api, api.nodes(cluster)[0]))

    api.run(cluster, "scale_in")

    assert (tmp_path / "drained").exists()
