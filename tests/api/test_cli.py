"""The ``openstack cluster`` commands, through the real parser."""

import json
import re
import shlex
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import yaml

from tests.support import leases
from tests.support.api import unique
from tests.support.cli import Cli, Terminal, own_lines, write_clouds
from tests.support.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.client]

EXAMPLES = Path(__file__).parents[2] / "etc/examples"
HOOKED = {"version": "1.2", "criteria": "OLDEST_FIRST", "hooks": {"type": "none", "timeout": 600}}
NAMED = {"node.name.format": "$6r-$1I"}


@pytest.fixture
def cli(deployment, tmp_path):
    return Cli(write_clouds(tmp_path, deployment))


@pytest.mark.parametrize(
    ("kind", "example", "type_name"),
    [
        ("profile", "profiles/dummy.yaml", "local.dummy-1.0"),
        ("policy", "policies/deletion.yaml", "senlin.policy.deletion-1.3"),
    ],
)
def test_profiles_and_policies(cli, api, kind, example, type_name):
    name, spec_file = unique(kind), f"--spec-file {EXAMPLES / example}"
    assert cli(f"{kind} validate {spec_file}")["name"] == f"validated_{kind}"
    made = cli(f"{kind} create {name} {spec_file}")
    assert cli(f"{kind} update {name} --name {name}.2")["id"] == made["id"]
    assert cli(f"{kind} show {made['id'][:8]}")["spec"] == made["spec"]
    row = {"id": made["id"][:8], "name": f"{name}.2", "type": type_name}
    assert cli(f"{kind} list --filters name={name}.2") == [row | {"created_at": made["created_at"]}]
    assert cli.text(f"{kind} delete {name}.2") == f"{name}.2: deleted\n"
    assert not api.exists(f"{example.split('/')[0]}/{made['id']}")

    types = {f"{each['name']}-{each['version']}": each for each in cli(f"{kind} type list")}
    assert re.fullmatch(r"[A-Z]+ since [\d.]+", types[type_name]["support_status"])
    assert f"\nname: {type_name}\nschema:\n" in cli.text(f"{kind} type show {type_name}")


def test_a_clusters_life(cli, api):
    name, profile = unique("web"), api.profile()
    made = cli(
        f"create {name} --profile {profile} --min-size 1 --max-size 9 --timeout 77 --wait "
        "--metadata 'a=1;b=x=y' --metadata 'c=one; two' --config 'node.name.format=n-$1I'"
    )
    assert (made["status"], len(made["node_ids"]), made["timeout"]) == ("ACTIVE", 1, 77)
    assert made["metadata"] == {"a": "1", "b": "x=y", "c": "one; two"}
    assert cli(f"show {name}") == made
    assert made.keys() >= {"project_id", "user_id", "domain_id", "profile_name", "init_at"}
    listed = cli(f"list --filters name={name} --full-id")
    assert [[*row.items()] for row in listed] == [
        [(key, made[key]) for key in ("id", "name", "status", "created_at", "updated_at")]
    ]

    line = cli.text(f"expand {name} --count 3")
    api.wait(re.fullmatch(r"Request accepted by action: (\S+)\n", line)[1])
    assert cli(f"resize {name} --percentage -50 --dry-run")["count"] == 2
    assert cli(f"resize {name} --adjustment -1 --wait")["desired_capacity"] == 3
    assert cli(f"resize {name} --max-size 2 --wait")["desired_capacity"] == 2
    api.wait(cli(f"shrink {name}")["action"])
    assert "min_size" in cli.fails(f"shrink {name} --wait")

    other = api.profile(labels={"a/tier": "b"})
    changed = cli(f"update {name} --profile {other} --metadata {{}} --wait")
    assert (changed["profile_id"], changed["metadata"]) == (other, {})
    (node,) = changed["node_ids"]
    collected = cli(f"collect {name} --path 'details.labels[\"a/tier\"]'")
    assert collected == [{"node_id": node[:8], "attr_value": "b"}]
    assert [*cli(f"check {name} --wait")[0]] == ["ID", "Name", "Status", "Status Reason"]
    (started,) = cli(f"recover {name} --check True")
    assert api.wait(started["action"])["inputs"] == {"check": True}
    assert "reboot" in cli("profile type ops local.dummy-1.0")["operations"]
    assert cli(f"op {name} --operation reboot --filters status=ACTIVE --wait")["status"] == "ACTIVE"

    assert "nowhere" in cli.fails(f"delete nowhere {name} --wait")
    assert not api.exists(f"clusters/{name}")


def test_formats_for_scripts(cli, api):
    cluster = api.cluster(2, metadata={"on": True})
    receiver = api.create(
        "receivers", type="webhook", cluster_id=cluster, action="CLUSTER_SCALE_IN"
    )

    ids = cli.text(f"show {cluster} -f value -c node_ids")
    channel = cli.text(f"receiver show {receiver} -f value -c channel")
    rows = cli.text(f"collect {cluster} --path metadata -f value -c attr_value")
    variable = cli.text(f"show {cluster} -f shell -c metadata")

    assert ids.splitlines() == api.get(f"clusters/{cluster}")["nodes"]
    assert json.loads(channel) == api.get(f"receivers/{receiver}")["channel"]
    assert [json.loads(row) for row in rows.splitlines()] == [{}, {}]
    assert shlex.split(variable) == ['metadata={\n  "on": true\n}']
    assert yaml.safe_load(cli.text(f"show {cluster} -f yaml"))["metadata"] == {"on": True}


def test_a_stray_key_of_a_heat_profile_is_reported(cli, tmp_path):
    (path := tmp_path / "spec.yaml").write_text(
        "type: os.heat.stack\nversion: 1.0\nproperties:\n  name: web\n"
    )

    _, _, complaints = cli.run(f"profile validate --spec-file {path}")

    assert own_lines(complaints)[0].startswith(f"{path}:4: 'name' is no property")


def test_nodes_and_members(cli, api):
    cluster, profile, name = api.cluster(1), api.profile(), unique("node")
    (member,) = api.node_ids(cluster)
    spare = api.create("nodes", profile_id=profile)
    made = cli(f"node create {name} --profile {profile} --role db --metadata a=1 --wait")
    changed = cli(f"node update {name} --tainted true --wait")
    assert (changed["tainted"], changed["role"], changed["metadata"]) == (True, "db", {"a": "1"})
    assert cli(f"node show {name} --details")["details"]["id"] == made["physical_id"]

    assert len(cli(f"members add {cluster} --nodes {name} --wait")["node_ids"]) == 2
    swapped = cli(f"members replace {cluster} --nodes {member}={spare} --wait")
    assert {*swapped["node_ids"]} == {made["id"], spare}
    cli(f"node protect {name} {spare} --wait")
    cli(f"node unprotect {spare} --wait")
    rows = cli(f"members list {cluster} --long --full-id --sort index")
    assert [(row["id"], row["protected"]) for row in rows] == [(made["id"], True), (spare, False)]
    assert [(row["ready"], row["not_ready_because"]) for row in rows] == [(True, None)] * 2
    (row,) = cli(f"node list --cluster {cluster} --limit 1 --sort index:desc")
    assert (row["id"], row["cluster_id"], row["tainted"]) == (spare[:8], cluster[:8], False)

    for line, kind in [
        (f"node check {spare}", "NODE_CHECK"),
        (f"node recover {spare} --check false", "NODE_RECOVER"),
        (f"node op {spare} --operation stop", "NODE_OPERATION"),
    ]:
        assert api.wait(cli.text(line).split()[-1])["action"] == kind
    assert cli(f"members del {cluster} --nodes {spare},{name} --wait")["node_ids"] == []
    assert api.exists(f"nodes/{spare}")
    cli(f"node delete {spare} {member} --force-delete --wait")
    assert not api.exists(f"nodes/{spare}")


def test_bindings_and_receivers(cli, api):
    cluster, policy, name = api.cluster(), api.policy(), unique("alarm")
    binding = f"{cluster} --policy {policy}"
    cli(f"policy attach {binding} --enabled False --wait")
    assert cli(f"policy binding show {binding}")["is_enabled"] is False
    cli(f"policy binding update {binding} --enabled yes --wait")
    (row,) = cli(f"policy binding list {cluster} --filters is_enabled=true")
    assert (row["policy_id"], row["policy_type"]) == (policy[:8], "senlin.policy.deletion-1.1")
    cli(f"policy detach {binding} --wait")
    assert api.get(f"clusters/{cluster}/policies") == []

    cli(f"receiver create {name} --cluster {cluster} --action CLUSTER_SCALE_OUT --params count=2")
    assert cli(f"receiver update {name} --action CLUSTER_SCALE_IN")["params"] == {"count": "2"}
    assert "/trigger?V=2" in cli(f"receiver show {name}")["channel"]["alarm_url"]
    assert cli(f"receiver list --filters name={name}")[0]["action"] == "CLUSTER_SCALE_IN"
    cli(f"receiver delete {name} --force")
    assert not api.exists(f"receivers/{name}")


def test_hooks_and_their_timeline(cli, api):
    cluster = api.cluster(4, deletion=HOOKED, config=NAMED)
    plan = cli(f"shrink {cluster} --count 3 --dry-run")
    assert (plan["count"], api.state(cluster)) == (3, ("ACTIVE", 4, 4))
    parent = api.act(cluster, "scale_in", count=3)
    first, second, third = cli(f"lifecycle list {cluster} --wait --long")
    assert [each["node"] for each in (first, second, third)] == plan["candidate_names"]

    beat = cli(f"lifecycle heartbeat {cluster} {first['resource_id']} --timeout 9000")
    assert beat["token"] == first["token"] and beat["seconds_left"] > 600
    cli(f"lifecycle complete {cluster} {first['token']} --wait")
    cli(f"lifecycle complete {cluster} {second['node']} --result abandon --wait")
    assert "has ended" in cli.fails(f"lifecycle complete {cluster} {second['node']}")
    assert "no hook for 'nobody'" in cli.fails(f"lifecycle heartbeat {cluster} nobody")

    rows = cli(f"action timeline {parent[:8]}")
    assert [(row["target"], row["status"]) for row in rows[1:]] == [
        (first["node"], "SUCCEEDED"),
        (second["node"], "CANCELLED"),
        (third["node"], "WAITING"),
    ]
    for row, bar in zip(rows, ["#+>", r"=+\.*", r"=+\.*", "=+>"], strict=True):
        assert re.fullmatch(bar, row["timeline"])
        share = len(row["timeline"].strip(".")) / len(row["timeline"])
        assert share == pytest.approx(row["seconds"] / rows[0]["seconds"], abs=0.08)

    assert cli(f"action update {parent[:8]} --status CANCELLED --wait")["status"] == "CANCELLED"
    assert cli(f"action show {parent}")["target_id"] == cluster
    (row,) = cli(f"action list --filters 'target_id={cluster};action=CLUSTER_SCALE_IN'")
    assert (row["id"], row["cluster_id"]) == (parent[:8], cluster)
    event = cli(f"event list --filters obj_id={cluster} --limit 1")[0]
    assert cli(f"event show {event['id']}")["obj_type"] == event["obj_type"] == "CLUSTER"


def test_a_lease_is_made_changed_listed_and_deleted(cli, api, admin):
    name = unique("night")
    warning, later_warning, end, later_end = map(leases.date, (5000, 6000, 7000, 8000))
    with leases.rack(admin) as rack:
        hosts = f"--resource-properties '{leases.wanted(rack)['resource_properties']}'"
        terms = f"--end-date {end} --before-end-date {warning} --before-end-action snapshot"
        made = cli(f"lease create {name} {hosts} {terms}")
        assert (made["before_end_date"], made["end_date"]) == (warning, end)
        assert made["reservations"][0]["before_end_action"] == "snapshot"
        assert "HTTP 409" in cli.fails(f"lease create other {hosts} --end-date {end}")

        terms = f"--end-date {later_end} --before-end-date {later_warning}"
        cli(f"lease set {name} --name {name}.2 {terms} --before-end-action migration --max 3")
        shown = cli(f"lease show {made['id'][:8]}")
        assert (shown["before_end_date"], shown["end_date"]) == (later_warning, later_end)
        assert shown["reservations"][0]["before_end_action"] == "migration"
        assert shown["reservations"][0]["max"] == 3
        assert {row["id"]: row["name"] for row in cli("lease list")}[made["id"]] == f"{name}.2"
        assert cli.fails(f"lease show {name}") == f"The lease '{name}' could not be found."

        assert cli.text(f"lease delete {made['id']}") == f"{made['id']}: deleted\n"
        until(lambda: not api.exists(f"{leases.LEASES}/{made['id']}"))


def test_waiting_on_a_terminal_shows_each_node(cli, api):
    cluster = api.cluster(10, deletion=HOOKED, config=NAMED)
    terminal, nodes = Terminal(), api.nodes(cluster)

    def answer():
        try:
            until(lambda: "10 on its hook" in terminal.getvalue())
        finally:
            for node in nodes:
                result = "ABANDON" if node is nodes[-1] else "CONTINUE"
                api.act(cluster, "complete_lifecycle", node_id=node["id"], result=result)

    with ThreadPoolExecutor() as pool:
        answering = pool.submit(answer)
        status, out, err = cli.run(f"shrink {cluster} --count 10 --wait", stderr=terminal)
    answering.result()

    seen = re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", err)
    assert re.search(rf"{nodes[0]['name']} +on its hook +\d+:\d\d left", seen)
    last = seen.rpartition("CLUSTER_SCALE_IN ")[2].strip().splitlines()
    assert last[0].endswith("1 cancelled, 9 done")
    assert re.match(rf" +{nodes[-1]['name']} +cancelled +The node stays", last[1])
    assert last[-2].strip() == "and 2 more"
    assert status == 1 and "\x1b" not in out
    assert f"Left as they were: {nodes[-1]['name']!r}." in last[-1]


def test_a_terminal_is_asked_before_a_deletion(cli, api):
    profile = api.profile()
    status, _, err = cli.run(f"profile delete {profile}", stdin=Terminal("\n"))
    assert (status, api.exists(f"profiles/{profile}")) == (1, True)
    assert own_lines(err) == [f"Delete profile {profile}? [y/N] Nothing was deleted."]
    assert cli.run(f"profile delete {profile}", stdin=Terminal("y\n"))[0] == 0
    assert not api.exists(f"profiles/{profile}")


def test_an_admin_sees_the_service(cli, api):
    cluster, admin = api.get(f"clusters/{api.cluster()}"), Cli(cli.clouds, "admin")
    assert cli("build info") == api.get("build-info")
    assert "HTTP 403" in cli.fails("service list")
    assert "up" in [engine["state"] for engine in admin("service list")]
    (row,) = admin(f"list --global-project --filters name={cluster['name']}")
    assert row["project_id"] == cluster["project"][:8]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("show 'b?c#d'", 1, "'b?c#d' could not be found. (HTTP 404)"),
        ("show web/policies", 1, "'web/policies' cannot name anything"),
        ("delete '' --force", 1, "'' cannot name anything"),
        ("resize web", 1, "Give --capacity"),
        ("resize web --capacity 1 --adjustment 1", 2, "not allowed with argument --capacity"),
        ("update web --metadata colour", 2, "'colour' is not of the form key=value"),
        ("node update n --protected perhaps", 2, "neither true nor false"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(cli, line, status, words):
    result, out, err = cli.run(line)
    assert (result, out) == (status, "")
    assert words in err.splitlines()[-1]


@pytest.mark.parametrize(
    ("version", "properties", "words"),
    [
        (
            "1.2",
            "\n  hooks:\n    type: none\n    timout: 5",
            ":6: 'hooks.timout' is not known. Did",
        ),
        ("1.2", "\n  criteria: OLDEST_FIRST\n  grace_period: 12:30", ":5: 'grace_period' must be"),
        ("1.10", "", ":2: The policy type 'senlin.policy.deletion-1.10' could not be found. Did"),
    ],
)
def test_a_refused_spec_is_located(cli, tmp_path, version, properties, words):
    path = tmp_path / "drain.yaml"
    path.write_text(f"type: senlin.policy.deletion\nversion: {version}\nproperties:{properties}\n")
    assert cli.fails(f"policy create drain --spec-file {path}").startswith(f"{path}{words}")


def test_a_shrink_is_whole_if_another_node_goes_for_one_that_declines(cli, api):
    cluster = api.cluster(3, deletion=HOOKED)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(cli.run, f"shrink {cluster} --wait")
        for result in "DECLINE", "CONTINUE":
            (hook,) = until(lambda: api.hooks(cluster))
            api.complete(cluster, hook["lifecycle_action_token"], result=result)

    assert (running.result()[0], len(api.nodes(cluster))) == (0, 2)
