"""What ``openstack cluster`` takes and shows of a rollout's checks, and of readiness."""

import pytest

from tests.support.cli import Cli, write_clouds
from tests.support.health import Application, health
from tests.support.waiting import until


@pytest.fixture
def cli(deployment, tmp_path):
    return Cli(write_clouds(tmp_path, deployment))


def test_a_typed_check_holds_a_rollout_until_it_has_a_reading(api, cli):
    cluster, new = api.cluster(1), api.profile()
    cli(
        f"rollout start {cluster} --profile {new} --check 'name=errors; max=0.5' --check-interval 1"
    )

    until(lambda: cli(f"rollout status {cluster}")["checks"][0]["status"] == "UNKNOWN")
    held = cli(f"rollout status {cluster}")
    assert (held["direction"], held["phase"], held["to_profile_id"]) == ("FORWARD", "HELD", new)
    assert "'errors' has no reading" in held["waiting_for"]
    cli.text(f"autoscale report {cluster} errors=0.25")

    line = cli.text(f"rollout status {cluster} --wait -f value -c checks")
    assert line == "errors: GOOD, 0.25 (max 0.5)\n"


def test_a_typed_query_keeps_its_own_signs(api, cli):
    cluster, query = api.cluster(), 'sum(up{job="a;b",id=~"$resource_ids"}) >= 1'

    started = cli(f"rollout start {cluster} --check 'name=up;query={query};min=1;url={api.url}'")

    (check,) = api.action(started["action"])["inputs"]["checks"]
    assert (check["source"], check["query"], check["min"]) == ("prometheus", query, 1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("errors", "give key=value"),
        ("name=e;headers=x", "not 'headers'"),
        ("name=e;max=1;max=2", "at most once"),
        ("name=e", "'checks[0]' needs a 'max' or a 'min'"),
    ],
)
def test_a_mistyped_check_is_named(api, cli, given, words):
    status, _, said = cli.run(f"rollout start {api.cluster()} --check '{given}'")

    assert status and words in said


def test_checks_come_from_a_file_and_one_rollout_overtakes_another(api, cli, tmp_path):
    cluster, file = api.cluster(2), tmp_path / "checks.yaml"
    paused = cli(f"rollout start {cluster} --profile {api.profile()} --checkpoints 50 --wait")
    assert (paused["phase"], paused["checkpoint"]) == ("PAUSED", 50)
    assert "not paused at" in cli.fails(f"rollout resume {cluster} --checkpoint 25")
    line = f"rollout start {cluster} --profile {api.profile()} --checks-file {file} --supersede"
    file.write_text("checks:\n- name: e\n  source: reported\n  queue: q\n  max: 1\n")
    assert "checks.yaml:4: 'checks[0].queue' is for the source queue" in cli.fails(line)
    file.write_text("check_interval: 7\nchecks: [{name: e, source: reported, max: 1}]")

    inputs = api.action(cli(line)["action"])["inputs"]

    assert (inputs["check_interval"], inputs["checks"][0]["name"]) == (7, "e")
    api.wait(paused["action"], "CANCELLED")
    for _ in "at first", "and when it is sent again":
        back = cli(f"rollout rollback {cluster} --wait")
        assert (back["direction"], back["phase"]) == ("BACK", "COMPLETE")
        assert {node["profile_id"] for node in api.nodes(cluster)} == {paused["from_profile_id"]}


def test_a_rollback_that_leaves_a_node_behind_exits_with_1(api, cli):
    cluster, new = api.cluster(2), api.profile()
    cli(f"rollout start {cluster} --profile {new} --checkpoints 50 --wait")
    (canary,) = (node["id"] for node in api.nodes(cluster) if node["profile_id"] == new)
    cli(f"node protect {canary} --wait")

    assert "not all back" in cli.fails(f"rollout rollback {cluster} --wait")


def test_a_node_that_is_not_ready_is_shown_with_its_cause(api, cli):
    cluster = api.cluster(1, config={"node.name.format": "web-$1I"})
    with Application() as application:
        application.replies["web-2"] = 503, b"starting"
        watching = health(application.mode(), interval=60, node_update_timeout=300)
        api.attach(cluster, api.policy("health", "1.3", **watching))
        api.run(cluster, "scale_out")
        node = api.node_ids(cluster)[1]
        until(lambda: "503" in (cli(f"node show {node}")["not_ready_because"] or ""))

        rows = cli(f"members list {cluster} --long --sort index")
        (row,) = (each for each in cli(f"explain {cluster}") if each["status"] == "NOT_READY")

    assert [each["ready"] for each in rows] == [True, False]
    assert row["what"] == "web-2" and "503" in row["explanation"]
