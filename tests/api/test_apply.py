"""``openstack cluster apply`` and ``export``, through the real command."""

import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from senlin_lite.client import Client, ClientError
from senlin_lite.client.apply import Apply, ClusterFile
from tests.standins.http import StandIn, on
from tests.support.api import action_id, spec, unique
from tests.support.cli import Cli
from tests.support.cluster_files import (
    GROW,
    OTHER_SECRET,
    SECRET,
    Author,
    Tap,
    autoscale,
    drain,
    dummy,
    let_go,
    policy,
    signed,
)
from tests.support.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.client]

EXAMPLE = Path(__file__).parents[2] / "etc/examples/clusters/web.yaml"


@pytest.fixture
def me(deployment, tmp_path):
    with Tap(deployment.url) as tap:
        author = Author(deployment, tap, tmp_path)
        author.content = {"desired_capacity": 2, "profile": dummy()}
        yield author


def versions(me):
    return sorted(each["spec"]["properties"]["labels"]["v"] for each in me.made("profiles"))


def test_the_example_runs_from_standard_input(me, api):
    text = EXAMPLE.read_text().replace("name: web\n", f"name: {me.name}\n")

    def run(flags):
        stdin = io.TextIOWrapper(io.BytesIO(text.encode("utf-16")))
        status, out, err = me.cli.run(f"apply - {flags}", stdin=stdin)
        assert status == 0, err
        return out

    preview = run("--dry-run")
    assert me.tap.writes == [] and "+ policy drain\n    type: senlin.policy.deletion-1.3" in preview
    assert run("--wait").splitlines()[:-1] == preview.splitlines()[:-1]
    assert [node["name"] for node in api.nodes(me.name)] == ["web-1", "web-2", "web-3"]
    assert api.state(me.name) == ("ACTIVE", 3, 3) and me.bindings() == {"drain": True}
    me.tap.writes.clear()
    assert run("") == f"Cluster {me.name} is unchanged.\n" and me.tap.writes == []
    api.wait(api.delete(f"clusters/{me.name}", force=True))


def test_writing_the_same_in_other_words_changes_nothing(me):
    me.apply(policies={"drain": signed()}, receivers={"grow": GROW, "inbox": {"type": "message"}})
    me.assert_settled("--wait")
    reworded = signed(timeout="600") | {"version": 1.3, "description": "Drains.", "enabled": "yes"}
    reworded["properties"]["destroy_after_deletion"] = "true"
    me.save(profile=dummy(delay="0.0", fail=[]) | {"version": 1}, policies={"drain": reworded})
    me.save(desired_capacity="2", min_size=0, timeout=0, config={})
    me.save(receivers={"grow": GROW | {"params": {"count": "1"}}, "inbox": {"type": "message"}})
    assert me.apply().endswith(" is unchanged.\n") and me.tap.writes == ["record"]


def test_no_node_comes_before_its_policies(me, api):
    policies = {
        "whole": policy("capacity"),
        "ready": policy("launch", hooks={"type": "none", "timeout": 600}),
        "spread": policy("zone_placement", zones=[{"name": "AZ-1"}, {"name": "AZ-2"}]),
    }
    assert "its nodes are following" in me.apply("", min_size=2, policies=policies)
    until(lambda: len(api.hooks(me.name)) == 2)
    assert {node["data"]["placement"]["zone"] for node in api.nodes(me.name)} == {"AZ-1", "AZ-2"}
    assert "not ready yet: 2" in me.apply("") and me.tap.writes == []
    let_go(api, me.name)
    me.assert_settled("--wait")
    assert api.state(me.name) == ("ACTIVE", 2, 2)


def test_a_shrink_and_a_rollout_drain_by_the_new_policy_and_are_not_waited_for(me, api):
    me.apply(desired_capacity=3, policies={"drain": drain(5)})
    old = api.node_ids(me.name)
    changes = {"desired_capacity": 2, "profile": dummy(2), "policies": {"gentle": drain()}}
    assert me.apply("--dry-run", **changes).splitlines() == [
        f"~ cluster {me.name}",
        "    desired_capacity: 3 -> 2",
        "~ policy gentle",
        "    key: drain -> gentle",
        "    hooks.timeout: 5 -> 600",
        f"~ profile {me.name}",
        "    labels.v: 1 -> 2",
        "    a rollout replaces 3 nodes",
        "This was a dry run: nothing was changed.",
    ]
    assert me.tap.writes == []
    me.apply("")
    assert me.tap.writes == [
        *("POST profiles", "POST policies", "policy_replace", "DELETE policies"),
        *("rollout", "PATCH clusters"),
    ]
    assert {hook["timeout"] for hook in until(lambda: api.hooks(me.name))} == {600}
    assert set(old) <= set(api.node_ids(me.name))
    assert "A rollout is under way" in me.apply("") and me.tap.writes == []

    # Hooks that wait outlive the policy that they came from.
    me.apply("", policies={"gentle": drain(0)})
    let_go(api, me.name)
    me.assert_settled("--wait")
    assert api.state(me.name) == ("ACTIVE", 2, 2) and not set(old) & set(api.node_ids(me.name))


def test_policies_are_switched_renamed_and_removed(me, api):
    scaling = {
        key: policy("scaling", event=f"CLUSTER_SCALE_{key.upper()}", adjustment={"number": 2})
        for key in ("in", "out")
    }
    me.apply(desired_capacity=0, policies={"drain": signed() | {"enabled": False}, **scaling})
    assert me.bindings() == {"drain": False, "in": True, "out": True}

    said = me.apply(policies={"drain": signed(OTHER_SECRET), "up": scaling["out"]})
    assert "its secrets: as in the file (not shown)" in said and OTHER_SECRET not in said
    assert me.tap.writes == [
        *("POST policies", "policy_replace", "DELETE policies", "policy_update"),
        *("PATCH policies", "policy_detach", "DELETE policies"),
    ]
    assert me.bindings() == {"drain": True, "up": True} and len(me.made("policies")) == 2
    me.assert_settled()


def test_an_autoscale_policy_owns_the_size_but_not_the_bounds(me, api):
    me.apply(max_size=9, policies={"follow": autoscale()})
    assert api.state(me.name) == ("ACTIVE", 2, 2)
    api.run(me.name, "scale_out", count=2)
    assert "The size stays at 4" in me.apply(desired_capacity=1) and me.tap.writes == []
    me.apply(min_size=1, max_size=8)
    assert [me.cluster[key] for key in ("min_size", "desired_capacity", "max_size")] == [1, 4, 8]
    assert "take its size from 4 to 3" in me.apply(max_size=3)
    assert api.state(me.name) == ("ACTIVE", 3, 3)
    me.apply(policies={"follow": autoscale() | {"enabled": False}})
    assert api.state(me.name) == ("ACTIVE", 1, 1)


def test_a_paused_rollout_is_left_alone_and_a_reverted_file_rolls_it_back(me, api):
    me.apply(rollout={"checkpoints": ["50%"]})
    first = me.cluster["profile_id"]
    assert "waits for 'openstack cluster rollout resume'" in me.apply(profile=dummy(2))
    assert "is paused" in me.apply() and me.tap.writes == [] and me.check() == 0
    nodes = api.node_ids(me.name)
    assert "is paused" in me.apply(rollout={"checkpoints": [40]}) and api.node_ids(me.name) == nodes
    me.apply(rollout={"checkpoints": [50]})
    me.take_export()
    assert (me.content["profile"], me.content["rollout"]) == (dummy(2), {"checkpoints": [50]})
    assert "is rolled back" in me.apply(profile=dummy(1))
    assert [node["profile_id"] for node in api.nodes(me.name)] == [first, first]
    assert versions(me) == [1]


def running(me):
    """The version of each node."""
    known = {each["id"]: each["spec"]["properties"]["labels"]["v"] for each in me.made("profiles")}
    return sorted(known[node["profile_id"]] for node in me.api.nodes(me.name))


def test_a_new_version_overtakes_a_paused_one_and_goes_back_to_the_one_before_both(me):
    me.apply()
    me.apply(profile=dummy(2), rollout={"checkpoints": [50]})
    assert running(me) == [1, 2]

    said = me.apply(profile=dummy(3), rollout=None)

    assert "labels.v: 2 -> 3\n    the rollout under way is overtaken" in said
    assert (running(me), versions(me)) == ([3, 3], [1, 3])
    back = me.cli(f"rollout rollback {me.name} --wait")
    assert (back["direction"], back["phase"], running(me)) == ("BACK", "COMPLETE", [1, 1])


@pytest.mark.parametrize("finished", [False, True], ids=["turned back", "undone"])
def test_a_rollback_under_way_is_followed_or_overtaken_as_the_file_says(me, api, finished):
    me.apply()
    me.apply(profile=dummy(2), rollout=None if finished else {"checkpoints": [50]})
    me.apply("", policies={"drain": drain()})
    api.act(me.name, "rollback")
    until(lambda: api.hooks(me.name))

    me.take_export()
    assert me.content["profile"] == dummy(1)
    assert "tries the profile again" in me.apply("--dry-run", profile=dummy(2)) or finished
    me.cli(f"rollout pause {me.name}")
    me.save(rollout=None)
    for flags in "", "--wait":
        assert "The rollback is paused" in me.fails(flags, profile=dummy(1))
        assert me.tap.writes in ([], ["record"], ["PATCH clusters"])
    assert me.cli(f"rollout status {me.name}")["phase"] == "PAUSED"
    assert "not all back" in me.cli.fails(f"rollout rollback {me.name} --wait")

    said = me.apply("", profile=dummy(3), policies={"drain": drain(0)})
    assert "labels.v: 1 -> 3\n    the rollback under way is overtaken" in said
    let_go(api, me.name)
    me.apply()
    assert running(me) == [3, 3]


def test_an_unchanged_file_does_not_overtake_a_rollout_that_was_started_by_hand(me, api):
    me.apply()
    me.cli(f"rollout start {me.name} --profile {api.profile()} --checkpoints 50 --wait")

    assert "must first end or be rolled back" in me.is_refused("--wait")


class Unwilling(StandIn):
    """A Prometheus that notes who asks, and gives no reading."""

    tokens = ()

    @on("GET", ".*")
    def query(self, call):
        self.tokens += (call.headers["Authorization"],)
        return 503, None


@pytest.fixture
def prometheus():
    with Unwilling() as running:
        yield running


def test_a_corrected_check_reaches_the_rollout_that_it_holds(me, api):
    check = {"name": "erors", "source": "reported", "max": 0.1}
    me.apply()
    me.apply("", profile=dummy(2), rollout={"checks": [check], "check_interval": 1})
    api.call("POST", f"clusters/{me.name}/metrics", {"metrics": {"errors": 0}}, expect=204)

    said = me.apply("", rollout={"checks": [check | {"name": "errors"}], "check_interval": 1})

    assert "the rollout under way is overtaken" in said
    assert [each["name"] for each in me.cli(f"rollout status {me.name}")["checks"]] == ["errors"]
    assert "overtaken" not in me.apply("")


def test_checks_are_sent_and_their_secrets_are_neither_shown_nor_lost(me, reader, prometheus):
    (me.path.parent / "token").write_text(f"{SECRET}\n")
    url = f"{prometheus.url}/private"
    check = {"name": "errors", "source": "prometheus", "query": "vector(0)", "max": 0.01}
    whole = check | {"url": url, "headers": {"Authorization": {"get_file": "token"}}}
    said = me.apply(rollout={"checks": [whole], "check_interval": 1, "min_ready": 0})
    assert "rollout.checks.0.keep_secrets: true" in said
    me.assert_settled()
    written = me.content

    text, warnings = me.take_export()
    assert me.content["rollout"] == {
        "checks": [check | {"keep_secrets": True}],
        "check_interval": 1,
        "min_ready": 0,
    }
    assert "Checks leave out their secrets" in warnings[0]
    assert "remove 'keep_secrets'" in me.is_refused(profile=dummy(2))

    said += me.apply("", **written | {"profile": dummy(2)})
    assert until(lambda: prometheus.tokens)[0] == SECRET
    text += me.take_export()[0]
    record = me.cluster["metadata"]
    (me.path.parent / "token").write_text(OTHER_SECRET)
    said += me.apply("", rollout=written["rollout"])
    assert "its checks and checkpoints: as in the file" in said
    assert me.cluster["metadata"] == record
    assert until(lambda: OTHER_SECRET in prometheus.tokens)
    public = f"{said} {reader.get(f'clusters/{me.name}')}"
    assert "private" not in public and not any(s in public + text for s in (SECRET, OTHER_SECRET))
    me.apply(profile=dummy(1))


def test_a_check_that_the_service_would_refuse_is_named_before_any_rollout(me):
    check = {"name": "e", "source": "prometheus", "url": "http://127.0.0.1:9", "max": 1}

    complaint = me.is_refused(rollout={"checks": [check | {"query": "rate(("}]})

    assert complaint.startswith("cluster.yaml:15: 'checks[0].query' is not PromQL")


def test_a_failed_rollout_exits_with_1_and_is_tried_again_when_asked(me, api):
    me.apply(rollout={"max_failures": 0})
    nodes = api.node_ids(me.name)
    assert "Rolled back" in me.fails("--wait", profile=dummy(2, fail=["create"]))
    assert "Its last rollout ended FAILED" in me.apply("--dry-run")
    assert "The rollout has failed" in me.fails(
        "--wait", rollout={"max_failures": 0, "on_failure": "PAUSE"}
    )
    assert me.tap.writes == ["record", "rollout"]  # the new pace, and no new profile
    me.apply(profile=dummy(1))
    assert api.node_ids(me.name) == nodes


def test_a_busy_cluster_is_waited_for_but_a_drain_only_with_wait(me, api):
    me.apply(desired_capacity=1, profile=dummy(delay=0.3), policies={"drain": drain()})
    api.act(me.name, "scale_out", count=2)
    me.apply("", desired_capacity=3, metadata={"while": "locked"})
    me.apply("", desired_capacity=2)
    until(lambda: api.hooks(me.name))
    me.apply("", max_size=5)
    assert "while nodes still drain" in me.is_refused(desired_capacity=1, metadata={"a": 1})
    assert "cannot be applied yet" in me.apply("--dry-run", desired_capacity=1)

    with ThreadPoolExecutor() as pool:
        applying = pool.submit(me.apply, "--wait")

        def is_over():
            let_go(api, me.name)
            return applying.done()

        until(is_over)
    assert applying.result().endswith("is applied.\n") and api.state(me.name) == ("ACTIVE", 1, 1)


def test_old_profiles_go_but_not_what_a_rollback_or_another_cluster_needs(me, api):
    me.apply(desired_capacity=1, policies={"drain": drain(0)})
    other = api.cluster(profile=me.cluster["profile_id"])
    api.attach(other, me.cluster["policies"][0])
    for version in 2, 3, 4:
        me.apply(profile=dummy(version), policies={"drain": drain(0, metadata={"v": version})})
    assert versions(me) == [1, 3, 4] and len(me.made("policies")) == 2

    api.run(other, "rollout", profile_id=api.profile())  # it may still roll back to the first
    me.apply("", profile=dummy(5))
    api.wait(me.actions("ROLLOUT")[-1]["id"])
    me.assert_settled()
    assert versions(me) == [1, 3, 4, 5]
    api.wait(api.delete(f"clusters/{other}"))
    me.apply("", metadata={"any": "change"})
    assert versions(me) == [4, 5] and len(me.made("policies")) == 1
    api.run(me.name, "rollback")


def test_receivers_keep_their_urls(me, api):
    me.apply(desired_capacity=0, receivers={"grow": GROW, "more": GROW})
    channel = api.get(f"receivers/{me.name}-grow")["channel"]
    me.apply(profile=dummy(2), receivers={"grow": GROW | {"params": {"count": 3}}})
    (kept,) = me.made("receivers")
    assert (kept["channel"], kept["params"]) == (channel, {"count": 3})
    me.assert_settled()


def test_only_what_an_apply_has_set_is_removed(me, api):
    me.apply(max_size=5, timeout=77, config={"a": 1}, metadata={"b": "é😀"}, receivers={"r": GROW})
    by_hand = {"config": {"a": 1, "mine": 1}, "metadata": {"mine": 2}, "min_size": 1}
    api.call("PATCH", f"clusters/{me.name}", {"cluster": by_hand})
    lookalike = api.create("policies", name=f"{me.name}-drain-0123456789", spec=drain())
    until(lambda: me.cluster["status"] == "ACTIVE")
    api.attach(me.name, lookalike)
    api.create("receivers", name=f"{me.name}-mine", cluster_id=me.name, **GROW)

    said = me.apply(max_size=None, timeout=None, config=None, metadata=None, receivers=None)
    cluster = me.cluster
    assert (cluster["min_size"], cluster["max_size"], cluster["timeout"]) == (1, -1, 3600)
    assert cluster["config"] == {"mine": 1} and "b" not in cluster["metadata"]
    assert cluster["metadata"]["mine"] == 2 and cluster["policies"] == [lookalike]
    assert [each["name"] for each in me.made("receivers")] == [f"{me.name}-mine"]
    assert said.count("since no file has had it") == 2
    me.assert_settled()


def test_a_cluster_made_by_hand_is_taken_up(me, api):
    labels = {"v": "1.10", "n": [1e-07, 1.5, None, "007", "no"], "text": "é\r\n😀\x85 \n", "<<": 1}
    profile = api.profile(labels=labels)
    api.cluster(2, name=me.name, profile=profile, metadata={"on": "2026-01-01"}, config={"a": "1"})
    by_hand = api.create("policies", name="same", spec=signed(timeout=0))
    api.attach(me.name, by_hand)
    scaling = policy("scaling", event="CLUSTER_SCALE_IN", adjustment={})
    api.attach(me.name, api.create("policies", name="same", spec=scaling))
    for count in 1, 2:
        api.create(
            "receivers", name="up", cluster_id=me.name, **GROW | {"params": {"count": count}}
        )
    nodes = api.node_ids(me.name)

    text, warnings = me.take_export()
    assert (
        SECRET not in text
        and "leaves out hooks.params.secret" in warnings[0]
        and warnings[0] in text
    )
    assert [*me.content["receivers"]] == ["up", "up-2"] and api.node_ids(me.name) == nodes

    (key,) = (key for key, each in me.content["policies"].items() if "keep_secrets" in each)
    changed = signed(None, timeout=1) | {"keep_secrets": True}
    assert "remove 'keep_secrets'" in me.is_refused(policies={key: changed})
    me.apply(policies={key: drain(0)}, profile=dummy(2), receivers=None)
    me.apply(profile=dummy(3))
    assert api.exists(f"policies/{by_hand}") and api.exists(f"profiles/{profile}")
    assert api.get("receivers", cluster_id=me.cluster["id"]) == [] and [*me.bindings()] == [key]


def test_an_export_keeps_secrets_and_needs_a_member_of_the_project(me):
    me.apply(desired_capacity=0, policies={"drain": signed(), "follow": autoscale()})
    text, warnings = me.take_export()
    assert SECRET not in text and "'drain' leaves out hooks.params.secret" in warnings[0]
    assert "desired_capacity" not in me.content
    assert me.cli.run(f"export {me.name} -f json")[1].startswith("{")
    me.apply(policies={"drain": signed(None)})
    assert "policy_replace" in me.tap.writes and "keep_secrets" not in me.take_export()[0]

    for user, cause in ("alpha-reader", "the role 'member'"), ("admin", "another project"):
        assert cause in Cli(me.cli.clouds, user).fails(f"export {me.cluster['id']}")


def test_an_export_has_the_pace_that_was_last_applied(me):
    me.apply(desired_capacity=1, rollout={"min_ready": 4})
    me.take_export()
    assert me.content["rollout"] == {"min_ready": 4}

    assert "rollout.min_ready: 4 -> 30" in me.apply(rollout={"min_ready": 30})
    assert me.actions("ROLLOUT") == []
    me.api.run(me.cluster["id"], "rollout", max_surge=2)
    me.assert_settled()
    me.take_export()
    assert me.content["rollout"] == {"min_ready": 30}

    me.apply(rollout=None)
    me.take_export()
    assert "rollout" not in me.content


def test_a_bad_file_changes_nothing(me):
    good = {"drain": drain()}
    assert me.is_refused(policies=good | {"x": policy("batch", pause=1)}).startswith(
        "cluster.yaml:21: 'pause' is not known. Did you mean 'pause_time'?"
    )
    assert ":2: A desired_capacity of 10001 is above" in me.is_refused(desired_capacity=10_001)
    me.apply(min_size=1)
    me.save(metadata={"would": "change"}, policies=good)
    for changes, expected in [
        ({"profile": spec("local.dumy")}, "Did you mean 'local.dummy-1.0'?"),
        ({"profile": spec("local.process")}, "is of type local.dummy-1.0, which cannot change"),
        ({"policies": good | {"again": drain(1)}}, "only one senlin.policy.deletion policy"),
        ({"receivers": {"r": GROW | {"params": {"cuont": 1}}}}, "Did you mean 'count'?"),
        ({"max_size": 10_001}, "above the limit of 10000 nodes"),
        (
            {"profile": dummy(2), "rollout": {"max_surge": 0, "max_unavailable": "10%"}},
            "both come to 0 of 2 nodes",
        ),
    ]:
        complaint = me.is_refused(**changes)
        assert complaint.startswith("cluster.yaml:") and expected in complaint


def test_a_policy_that_does_not_suit_is_named_before_anything_is_made(me):
    events = {"detection": {"detection_modes": [{"type": "LIFECYCLE_EVENTS"}]}, "recovery": {}}
    complaint = me.is_refused(policies={"h": policy("health", "1.3", **events)})
    assert complaint.startswith("cluster.yaml:10: local.dummy nodes send no events")


def test_the_longest_names_work_and_one_that_two_clusters_have_is_refused(me, api):
    me.name = (unique("集群") + "x" * 255)[:255]
    keys = ["排空" + "y" * 253, "排空" + "y" * 252 + "z"]
    me.apply(desired_capacity=0, policies={keys[0]: drain()}, receivers=dict.fromkeys(keys, GROW))
    me.assert_settled()
    me.take_export()
    assert [*me.content["receivers"]] == keys

    twin = api.cluster(name=me.name)
    assert twin in me.is_refused(desired_capacity=1)


FIRST = {
    "desired_capacity": 1,
    "max_size": 5,
    "metadata": {"old": 1},
    "profile": dummy(1),
    "policies": {"drain": drain(0), "follow": autoscale()},
    "receivers": {"gone": {"type": "message"}},
}
SECOND = {
    "desired_capacity": 2,
    "max_size": None,
    "metadata": {"new": 1},
    "profile": dummy(2),
    "policies": {"gentle": drain(0, metadata={"a": 1}) | {"enabled": False}},
    "receivers": {"grow": GROW},
}


def test_an_apply_that_is_cut_off_after_every_write_still_arrives(me, deployment):
    """Each run gets one write through, and not its reply. Together they do what one run would."""

    def run():
        client = Client(me.tap.url, deployment.token())
        Apply(client, *ClusterFile.read(str(me.path))).apply()

    whole = []
    for content in FIRST, SECOND:
        me.apply(**content)
        whole.append((list(me.tap.writes), me.snapshot()))

    me.name = unique("web")
    for content, (writes, outcome) in zip((FIRST, SECOND), whole, strict=True):
        me.save(**content)
        for count in range(1, len(writes) + 1):
            me.tap.cut_after = count
            with pytest.raises(ClientError, match="Apply the file again to finish"):
                run()
        me.tap.cut_after = None
        assert sorted(me.tap.writes) == sorted(writes)
        me.assert_settled("--wait")
        assert me.snapshot() == outcome


@pytest.mark.parametrize("change", [{"profile": dummy(2)}, {"desired_capacity": 1}])
def test_waiting_fails_each_time_while_protected_nodes_keep_the_file_from_being_true(
    me, api, change
):
    me.apply("--wait", rollout={"min_ready": 0})
    for node in api.node_ids(me.name):
        api.wait(action_id(api.call("PATCH", f"nodes/{node}", {"node": {"protected": True}})))
    me.save(**change)

    assert [me.cli.run(f"apply {me.path} --wait")[0] for _ in range(2)] == [1, 1]


def test_an_apply_that_removes_the_last_stray_succeeds(me, api):
    oldest = policy("deletion", "1.3", criteria="OLDEST_PROFILE_FIRST")
    me.apply(policies={"drain": oldest})
    first = api.nodes(me.name)[0]["id"]
    api.call("PATCH", f"nodes/{first}", {"node": {"protected": True}})
    me.save(profile=dummy(2), rollout={"min_ready": 0})
    me.cli.run(f"apply {me.path} --wait")
    api.call("PATCH", f"nodes/{first}", {"node": {"protected": False}})

    me.save(desired_capacity=1)
    status, out, err = me.cli.run(f"apply {me.path} --wait")

    assert [n["profile_id"] for n in api.nodes(me.name)] == [me.cluster["profile_id"]]
    assert status == 0, (out, err)
