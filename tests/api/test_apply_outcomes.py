"""What the exit status of ``apply`` means, its options, and two applies at once."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml

from senlin_lite.client import LifecycleUrl
from senlin_lite.client.apply import Apply, ClusterFile, NotApplied, delete
from senlin_lite.client.osc import cluster_files
from tests.support.api import action_id, unique
from tests.support.cluster_files import (
    GROW,
    Author,
    Stepping,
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

INBOX = {"type": "message"}


@pytest.fixture
def me(deployment, tmp_path):
    with Tap(deployment.url) as tap:
        author = Author(deployment, tap, tmp_path)
        author.content = {"desired_capacity": 2, "profile": dummy()}
        yield author


def answering(me, run, **answer):
    """What ``run`` gives, while each hook of the cluster is answered."""
    cluster = me.cluster["id"]
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run)

        def is_over():
            path = f"clusters/{cluster}/lifecycle_hooks"
            for hook in me.api.call("GET", path, expect=...).json().get("lifecycle_hooks", ()):
                me.api.complete(cluster, hook["lifecycle_action_token"], **answer)
                me.asked.add(hook["node_id"])
            return running.done()

        me.asked = set()
        until(is_over)
    return running.result()


@pytest.mark.parametrize(
    "policies", [{}, {"whole": policy("capacity")}], ids=["alone", "kept whole"]
)
def test_an_apply_that_has_failed_tries_again_and_fails_again(me, api, policies):
    assert "'create' fails" in me.fails("--wait", profile=dummy(fail=["create"]), policies=policies)

    for _ in range(2):
        assert "is not as its file says" in me.fails("--wait")
    assert policies or me.tap.writes == ["recover"]
    assert "unchanged" not in me.cli.run(f"apply {me.path}")[1] and me.check() == 3

    me.apply(profile=dummy(2))
    assert [node["ready"] for node in api.nodes(me.name)] == [True, True] and me.check() == 0


def test_nodes_that_are_missing_are_made(me, api):
    keeps_place = policy("deletion", "1.3", reduce_desired_capacity=False)
    me.apply(policies={"drain": keeps_place})
    api.run(me.name, "scale_in")
    assert api.state(me.name)[1:] == (2, 1) and me.check() == 3

    assert "members: 1 -> 2" in me.apply()
    assert api.state(me.name) == ("ACTIVE", 2, 2)


def test_a_shrink_that_is_declined_fails_each_time(me, api):
    me.apply(policies={"drain": drain()})
    for _ in range(2):
        said = answering(me, lambda: me.fails("--wait", desired_capacity=1), result="ABANDON")
        assert "is not as its file says" in said and me.asked
    assert api.state(me.name) == ("ACTIVE", 2, 2)


def test_only_the_nodes_of_a_cancelled_canary_are_replaced(me, api):
    me.apply(desired_capacity=3, rollout={"checkpoints": [30]})
    good = me.cluster["profile_id"]
    canary = api.act(me.name, "rollout", profile_id=api.profile(), checkpoints=[30])
    until(lambda: api.action(canary)["outputs"].get("needs_resuming"))
    api.cancel(canary)
    api.wait(canary, "CANCELLED")
    kept = {node["id"] for node in api.nodes(me.name) if node["profile_id"] == good}
    assert len(kept) == 2 and me.check() == 3

    assert "a rollout replaces 1 node with another profile" in me.apply()

    assert [node["profile_id"] for node in api.nodes(me.name)] == [good] * 3
    assert kept < set(api.node_ids(me.name)) and me.cluster["rollback_profile_id"] is None


def test_a_canary_goes_on_once_its_checkpoint_leaves_the_file(me, api):
    me.apply(desired_capacity=4)
    assert "is paused" in me.apply(profile=dummy(2), rollout={"checkpoints": [25, 50]})
    canary = api.node_ids(me.name)[-1]

    assert "is paused" in me.apply(rollout={"checkpoints": [50]})
    assert me.apply(rollout=None).endswith(" is applied.\n")

    assert canary in api.node_ids(me.name) and me.check() == 0

    api.act(me.name, "rollout", checkpoints=[25])
    assert "The rollout is paused" in me.is_refused("--wait")


def test_a_long_wait_is_not_silent(me, monkeypatch):
    me.apply()
    monkeypatch.setattr(cluster_files, "QUIET_SECONDS", 0)

    assert "Waiting for CLUSTER_ROLLOUT: Rolling out." in me.apply(profile=dummy(2, delay=1))


def test_a_node_that_never_gets_ready_fails_the_apply(me):
    mode = {"type": "NODE_STATUS_POLL_URL", "options": {"poll_url": f"{me.tap.url}/no/such/page"}}
    detection = {"detection_modes": [mode], "node_update_timeout": 600}
    health = policy("health", "1.3", detection=detection, recovery={})

    said = me.fails("--wait", policies={"health": health}, rollout={"progress_timeout": 1})

    assert "Nodes that are not ready" in said


def test_what_an_export_had_is_removed_once_it_leaves_the_file(me, api):
    api.cluster(name=me.name, max_size=5, timeout=77, metadata={"a": 1, "b": 2}, config={"c": 3})
    api.attach(me.name, by_hand := api.policy())
    me.take_export()

    me.apply(max_size=None, timeout=None, metadata={"a": 1}, config=None, policies=None)

    cluster = me.cluster
    assert (cluster["max_size"], cluster["timeout"], cluster["config"]) == (-1, 3600, {})
    assert "b" not in cluster["metadata"] and cluster["policies"] == []
    api.attach(me.name, by_hand)
    assert "stays attached" in me.apply()


def test_a_policy_that_only_recommends_leaves_the_size_to_the_file(me, api):
    me.apply(policies={"follow": autoscale(mode="RECOMMEND")})
    me.apply(desired_capacity=3)
    assert api.state(me.name) == ("ACTIVE", 3, 3)
    me.take_export()
    assert me.content["desired_capacity"] == 3


def test_the_same_secret_gives_another_name_each_time(me):
    names = set()
    for policies in {"drain": signed()}, None, {"drain": signed()}:
        me.apply(desired_capacity=0, policies=policies)
        names.update(each["name"] for each in me.made("policies"))
    assert len(names) == 2


def test_an_unchanged_apply_makes_as_many_calls_for_many_nodes_as_for_one(me):
    counts = []
    for size in 1, 1100:  # more than a page
        me.apply(desired_capacity=size, policies={"drain": drain()}, receivers={"grow": GROW})
        me.tap.count = 0
        me.assert_settled("--wait")
        counts.append(me.tap.count)
    me.api.wait(me.api.delete(f"clusters/{me.name}", force=True))
    assert counts[0] == counts[1] < 20


def test_one_file_makes_staging_and_production(me, api):
    (me.path.parent / "drain.yaml").write_text(yaml.safe_dump(drain(0)))
    me.apply(policies={"drain": "drain.yaml"})
    staging = unique("staging")
    options = f"--name {staging} --set desired_capacity=1 --set policies.drain.enabled=no"

    me.apply(f"{options} --set profile.properties.labels.v=2 --wait")

    assert (api.state(me.name)[1:], api.state(staging)[1:]) == ((2, 2), (1, 1))
    assert [each["enabled"] for each in api.get(f"clusters/{staging}/policies")] == [False]
    assert me.cli.run(f"apply {me.path} {options} --check")[0] == 3 and me.check() == 0
    assert me.is_refused("--set max_size=many").startswith("--set max_size: 'max_size' must be")


def test_several_clusters_are_all_checked_before_the_first_is_applied(me, api):
    first, second = ({"name": unique("web"), "profile": dummy()} for _ in range(2))
    me.path.write_text(yaml.safe_dump_all([first, second | {"min_size": -1}]))
    assert "'min_size' must be" in me.cli.fails(f"apply {me.path}") and me.tap.writes == []

    me.path.write_text(yaml.safe_dump_all([first, second]))
    assert "is for a file of one cluster" in me.cli.fails(f"apply {me.path} --name one")
    made = me.cli(f"apply {me.path} --wait")["clusters"]
    assert [api.get(f"clusters/{each['cluster_id']}")["name"] for each in made] == [
        first["name"],
        second["name"],
    ]
    me.cli.text(f"apply {me.path} --delete")
    assert not any(api.exists(f"clusters/{each['cluster_id']}") for each in made)


def test_delete_drains_and_removes_what_the_file_has_made_and_nothing_else(me, api):
    old_hooks = policy(
        "deletion", "1.1", hooks={"type": "zaqar", "timeout": 600, "params": {"queue": me.name}}
    )
    me.apply(policies={"pace": policy("batch")})
    policies = {"drain": old_hooks, "pace": policy("batch")}
    me.apply(profile=dummy(2))
    me.apply(policies=policies, receivers={"grow": GROW, "inbox": INBOX})
    (shared,) = (each["id"] for each in me.made("policies") if "pace" in each["name"])
    api.attach(api.cluster(), shared)
    api.attach(
        me.name, by_hand := api.policy("scaling", "1.0", event="CLUSTER_SCALE_IN", adjustment={})
    )
    nodes = set(api.node_ids(me.name))

    said = me.apply("--delete --dry-run")
    assert me.tap.writes == [] and said.count("- profile") == 2 and "2 nodes: drained" in said
    assert answering(me, lambda: me.apply("--delete")).endswith(" is deleted.\n")

    assert me.asked == nodes and api.exists(f"policies/{by_hand}")
    assert not (me.made("clusters") or me.made("profiles") or me.made("receivers"))
    assert [each["id"] for each in me.made("policies")] == [shared]
    assert me.apply("--delete").endswith(" does not exist.\n")


def test_delete_leaves_a_cluster_that_no_file_was_applied_to_or_whose_nodes_stay(me, api):
    api.cluster(name=me.name, profile=api.create("profiles", spec=dummy()))
    assert "no file has been applied" in me.is_refused("--delete")

    me.apply(policies={"drain": drain()}, receivers={"inbox": INBOX})
    assert "these nodes stay" in answering(me, lambda: me.fails("--delete"), result="ABANDON")
    assert me.check() == 0


def test_delete_leaves_a_receiver_that_only_has_the_name_of_one_of_the_file_s(me, api):
    by_hand = api.create("receivers", name=f"{me.name}-inbox", type="message")
    assert me.apply("--delete", receivers={"inbox": INBOX}).endswith(" does not exist.\n")

    me.apply(receivers=None)
    me.apply("--delete", receivers={"inbox": INBOX})

    assert api.exists(f"receivers/{by_hand}")


def test_delete_needs_none_of_the_files_that_the_file_names(me):
    me.apply(receivers={"inbox": INBOX})

    me.apply("--delete", metadata={"key": {"get_file": "absent"}}, profile="absent.yaml")

    assert not (me.made("clusters") or me.made("receivers"))


def test_a_cluster_that_was_renamed_is_still_deleted_by_its_id(me, api, deployment):
    me.apply(receivers={"inbox": INBOX})
    path = f"clusters/{(cluster := me.cluster['id'])}"
    api.wait(action_id(api.call("PATCH", path, {"cluster": {"name": unique("other")}})))

    delete(Stepping(deployment), me.name, cluster_id=cluster, receivers=["inbox"])

    assert not (api.exists(path) or me.made("profiles") or me.made("receivers"))


@pytest.mark.parametrize(
    ("part", "complaint"),
    [
        ({"policies": False}, "'policies' must be a map"),
        ({"metadata": 0}, "'metadata' must be a map"),
        ({"max_size": []}, "'max_size' must be an integer"),
        (
            {
                "receivers": {
                    "r": {"action": "CLUSTER_RESIZE", "params": {"min_size": 5, "max_size": "2"}}
                }
            },
            "min_size (5) would be above max_size (2)",
        ),
    ],
)
def test_a_value_that_cannot_be_meant_is_named(me, part, complaint):
    assert complaint in me.is_refused(**part)


@pytest.mark.parametrize("word", ["true", "false"])
def test_text_that_looks_like_a_flag_stays_as_typed(me, api, word):
    me.save(policies={"drain": drain(0, type="zaqar", params={"queue": "WORD"})})
    me.path.write_text(me.path.read_text().replace("WORD", word))

    me.cli.text(f"apply {me.path} --wait")

    (made,) = me.made("policies")
    shown = api.get(f"policies/{made['id']}", show_details=True)
    assert shown["details"]["resolved"]["hooks"]["params"]["queue"] == word
    assert me.cli.run(f"apply {me.path} --check")[0] == 0


class Interrupted(Exception):
    pass


def interrupt(_count):
    raise Interrupted


def test_a_delete_that_is_cut_off_after_every_write_still_arrives(me, deployment):
    me.apply(policies={"drain": drain(0)}, receivers={"inbox": INBOX, "other": INBOX})
    for _ in range(5):
        with pytest.raises(Interrupted):
            delete(Stepping(deployment, after=interrupt), me.name, receivers=["inbox"])
    assert not any(map(me.made, ("clusters", "profiles", "policies", "receivers")))


def rival(version):
    return {
        "desired_capacity": version,
        "metadata": {f"of{version}": 1},
        "profile": dummy(version),
        "policies": {"drain": drain(0, metadata={"v": version})},
        "receivers": {"grow": GROW | {"params": {"count": version}}, f"in{version}": INBOX},
    }


@pytest.mark.parametrize("exists", [False, True], ids=["new", "existing"])
def test_an_apply_that_another_overtakes_at_any_write_stops_and_spoils_nothing(deployment, exists):
    def run(version, client=None):
        file = ClusterFile.parse(rival(version) | {"name": name})
        return Apply(client or Stepping(deployment), file)

    for moment in itertools.count(1):
        name = unique("web")
        if exists:
            run(3).apply()
        loser = Stepping(deployment, before=lambda count, at=moment: count == at and run(2).apply())
        try:
            run(1, loser).apply()
            break
        except NotApplied as refusal:
            assert "Somebody else has changed" in str(refusal)
        assert run(2).apply().changes == [], moment
        delete(Stepping(deployment), name)
    assert moment > 7 and loser.writes in (moment - 1, moment)


def test_an_apply_whose_rollout_is_overtaken_says_so(me, api, deployment):
    me.apply(policies={"drain": drain()})

    def run(version, wait):
        file = ClusterFile.parse(me.content | {"name": me.name, "profile": dummy(version)})
        return Apply(Stepping(deployment), file).apply(wait=wait)

    with ThreadPoolExecutor() as pool:
        first = pool.submit(run, 2, wait=True)
        until(lambda: api.hooks(me.name))
        run(3, wait=False)
        let_go(api, me.name)
        with pytest.raises(NotApplied, match="Somebody else has changed"):
            first.result()
    answering(me, lambda: me.apply(profile=dummy(3)))
    api.wait(action_id(api.call("DELETE", f"clusters/{me.name}", {"force": True})))


def test_of_applies_that_really_race_the_last_to_write_wins_whole(deployment):
    name = unique("web")

    def run(version):
        return Apply(Stepping(deployment), ClusterFile.parse(rival(version) | {"name": name}))

    def succeeds(version):
        try:
            return bool(run(version).apply())
        except NotApplied as refusal:
            assert "Somebody else has changed" in str(refusal)
            return False

    with ThreadPoolExecutor() as pool:
        for versions in [(1, 2, 3)] * 3:
            winners = [*itertools.compress(versions, pool.map(succeeds, versions))]
            assert any(not run(each).plan().differs for each in winners)
    delete(Stepping(deployment), name)


def test_it_does_not_wait_for_the_successors_of_nodes_that_leave_by_themselves(me):
    me.apply()
    me.apply(policies={"launch": policy("launch", hooks={"type": "none", "timeout": 600})})
    cluster = me.cluster["id"]

    LifecycleUrl(me.api.nodes(cluster)[0]["lifecycle_url"]).leave()
    assert me.api.hooks(cluster, wait=30)

    assert me.check() == 0
    let_go(me.api, cluster)
