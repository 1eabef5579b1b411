"""What the service offers to those who keep a cluster as a file says."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from senlin_lite.client import Client
from senlin_lite.client.apply import Apply, ClusterFile
from senlin_lite.client.specs import SpecError
from tests.support.api import action_id, spec, unique
from tests.support.cluster_files import GROW, SECRET, signed


def generation(api, cluster):
    return api.get(f"clusters/{cluster}")["generation"]


def condition(response):
    return response.json()["error"]["condition"]


def test_each_change_of_settings_raises_the_generation_once_and_refuses_an_older_one(api):
    cluster, policies = api.cluster(1), [api.policy(), api.policy()]
    verbs = [
        ("policy_attach", {"policy_id": policies[0]}),
        ("policy_update", {"policy_id": policies[0], "enabled": False}),
        ("policy_replace", {"policy_id": policies[0], "new_policy_id": policies[1]}),
        ("policy_detach", {"policy_id": policies[1]}),
        ("resize", {"max_size": 7}),
        ("rollout", {"profile_id": api.profile()}),
        ("rollback", {}),
    ]
    for seen, (verb, params) in enumerate(verbs, 1):
        stale = api.act(cluster, verb, generation=seen - 1, expect=409, **params)
        api.run(cluster, verb, **params)
        assert (condition(stale), generation(api, cluster)) == ("STALE_GENERATION", seen + 1), verb

    for verb, params in ("scale_out", {}), ("check", {}), ("resize", {"max_size": 7}):
        api.run(cluster, verb, **params)
    api.act(cluster, "resize", max_size=9, dry_run=True, generation=8, expect=200)
    path, change = f"clusters/{cluster}", {"timeout": 7, "generation": 8}
    api.at("1.16").call("PATCH", path, {"cluster": change}, expect=400)
    api.wait(action_id(api.call("PATCH", path, {"cluster": change})))
    api.call("PATCH", path, {"cluster": change | {"timeout": 9}}, expect=409)
    api.call("DELETE", path, {"generation": 8}, expect=409)
    assert "generation" not in api.at("1.16").get(path) and api.get(path)["timeout"] == 7
    api.wait(api.delete(path, generation=9))


def test_of_those_who_create_a_name_at_generation_0_only_one_does(deployment, api):
    body = {"cluster": {"name": unique("one"), "profile_id": api.profile(), "generation": 0}}

    def create(_):
        return deployment.client().call("POST", "clusters", body, expect=...).status_code

    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(create, range(6))) == [202, *[409] * 5]


def test_a_late_write_for_a_cluster_changes_no_receiver_policy_or_profile(deployment, api):
    cluster, profile, policy = api.cluster(), api.profile(), api.policy()
    inbox = api.create("receivers", type="message", for_cluster={"id": cluster, "generation": 1})
    late = {"for_cluster": {"id": cluster, "generation": 1}}
    queue = api.get(f"receivers/{inbox}")["channel"]["queue_name"]

    for kind, path in (
        ("receiver", f"receivers/{inbox}"),
        ("policy", f"policies/{policy}"),
        ("profile", f"profiles/{profile}"),
    ):
        api.call("PATCH", path, {kind: {"name": "late"} | late}, expect=409)
        api.call("DELETE", path, late, expect=409)
    hook = GROW | {"name": "late", "cluster_id": cluster}
    api.call("POST", "receivers", {"receiver": hook | late}, expect=409)

    assert generation(api, cluster) == 2
    if deployment.queue_url.startswith(deployment.url):  # Zaqar has statistics for any name
        assert api.exists(f"/messaging/v2/queues/{queue}/stats")
    api.call("DELETE", f"receivers/{inbox}", {"for_cluster": {"id": cluster, "generation": 2}})
    assert generation(api, cluster) == 3


def test_an_alarm_cannot_fail_for_a_generation_in_its_body(api):
    cluster = api.cluster()
    hook = api.create("receivers", cluster_id=cluster, **GROW)
    api.wait(action_id(api.call("POST", f"webhooks/{hook}/trigger", {"generation": 9}, V=2)))
    assert generation(api, cluster) == 1


def test_a_receiver_that_could_never_work_is_refused(api):
    body = {
        "receiver": GROW | {"name": "r", "cluster_id": api.cluster(), "params": {"count": "two"}}
    }
    refusal = api.call("POST", "receivers", body, expect=400).json()["error"]
    assert refusal["field"] == ["receiver", "params", "count"]
    api.at("1.16").call("POST", "receivers", body, expect=201)


def test_a_creations_dry_run_checks_as_the_creation_does_and_makes_nothing(api):
    fields = {"name": unique("dry"), "profile_id": api.profile(), "dry_run": True}

    def create(expect, by=api, **more):
        return by.call("POST", "clusters", {"cluster": fields | more}, expect=expect)

    plan = create(200, min_size=2, config={"node.nam.format": "x"}).json()["plan"]
    assert plan["count"] == 2 and "Did you mean 'node.name.format'?" in plan["warnings"][0]
    assert condition(create(400, desired_capacity=10**6)) == "SIZE_OVER_LIMIT"
    assert condition(create(400, config={"node.port": 0})) == "INVALID_VALUE"
    create(400, api.at("1.16"))
    assert api.get("clusters", name=fields["name"]) == []


def test_a_spec_is_shown_with_its_defaults_and_the_places_of_its_secrets(api, reader):
    cluster, policy = api.cluster(), api.create("policies", spec=signed())
    api.attach(cluster, policy)

    details = api.get(f"policies/{policy}", show_details="true")["details"]
    public = reader.get(f"policies/{policy}", show_details="true")["details"]

    assert details["resolved"]["criteria"] == "RANDOM" and details["used_by"] == [cluster]
    assert details["write_only"] == [["hooks", "params", "secret"]]
    assert details["private"] == [["hooks", "params", "url"]]
    assert SECRET not in str(details) and "127.0.0.1" not in str(public)
    assert "details" not in api.get(f"policies/{policy}")
    for mode, sets_size in ("GROW_ONLY", True), ("RECOMMEND", False):
        schedule = {"cron": "0 0 * * *", "duration": 1, "min_size": 1}
        body = {
            "policy": {"spec": spec("senlin.policy.autoscale", mode=mode, schedules=[schedule])}
        }
        found = api.call("POST", "policies/validate", body, show_details="true").json()["policy"]
        assert found["details"]["traits"]["sets_size"] == sets_size


def test_only_a_member_of_the_project_learns_whether_a_secret_is_the_same(deployment, api, admin):
    policy = api.create("policies", spec=signed())

    def same_as(by, secret):
        file = {"name": "x", "profile": spec("local.dummy"), "policies": {"a": signed(secret)}}
        reply = by.call("POST", "clusters/validate", {"cluster": {"file": file, "known": [policy]}})
        return reply.json()["cluster"]["policies"]["a"]["same_as"]

    assert (same_as(api, SECRET), same_as(api, "b3RoZXI="), same_as(api, None)) == (
        [policy],
        [],
        [],
    )
    assert same_as(admin, SECRET) == same_as(deployment.client("beta-member"), SECRET) == []


HEAD = "name: mistaken\nprofile: {type: local.dummy, version: 1.0, properties: }\n"
CHECKS = "rollout:\n  checks:\n  - name: a\n    source: reported\n"
BATCH = "{type: senlin.policy.batch, version: 1.0, properties: {}}"
NIGHTLY = """max_size: 3
policies:
  a:
    type: senlin.policy.autoscale
    version: 1.0
    properties:
      schedules:
      - {cron: '0 2 * * *', duration: 60, min_size: 4}"""
MISTAKES = [
    ("desired_capcity: 3", "3: 'desired_capcity' is not known. Did you mean 'desired_capac"),
    ("id: 3", "3: 'id' is not known."),
    ("min_size: 1.5", "3: 'min_size' must be an integer, not 1.5."),
    ("min_size: yes", "3: 'min_size' must be an integer"),
    ("max_size: -2", "3: 'max_size' must be at least -1"),
    ("max_size: 2\ndesired_capacity: 3", "4: A size of 3 is above the requested max_size"),
    ("max_size: 2\nmin_size: 3", "4: min_size (3) would be above max_size (2)"),
    ('config: {a: "\\0"}', "NUL"),
    ("config:\n  node.name.fromat: a", "4: 'node.name.fromat' is not a setting. Did you mean"),
    ("config:\n  cluster.stop_node_before_delete: maybe", "4: 'cluster.stop_node_before_delete' m"),
    (f"metadata: {{a: {'x' * 2**17}}}", "3: 'metadata' must be at most 131072 bytes"),
    ("metadata:\n  senlin-lite.apply: 1", "4: Leave out 'senlin-lite.apply'"),
    (f"policies:\n  café: {BATCH}", "4: 'key' must be 1 to 255 ASCII"),
    (f"policies:\n  a: {BATCH[:-1]},\n    enable: no}}", "5: 'enable' is not known. Did you mean"),
    (f"policies:\n  a: {BATCH}\n  b: {BATCH}", "5: A cluster has only one senlin.policy.batch"),
    (NIGHTLY, "10: 'schedules[0].min_size' (4) must not be above 'max_size' (3)."),
    ("receivers:\n" + "".join(f"  r{n}:\n" for n in range(101)), "3: A file has at most 100"),
    ("receivers:\n  a:", "4: 'action' is required"),
    ("receivers:\n  a: b", "4: 'receivers.a' must be a map."),
    ("receivers:\n  a:\n    action: scale_out", "5: 'action' must be one of"),
    ("receivers:\n  a: {type: message, action: CLUSTER_CHECK}", "4: A message receiver has no"),
    ("receivers:\n  a:\n    type: message\n    params: {count: two}", "6: 'params.count' must be"),
    ("receivers:\n  a:\n    action: CLUSTER_RESIZE\n    params: {adj_type: UP}", "6: 'params.adj_"),
    ("rollout:\n  surge: 1", "4: 'rollout.surge' is not known. Did you mean 'max_surge'?"),
    ("rollout:\n  max_surge: 0", "4: 'max_surge' and 'max_unavailable' both come to 0"),
    ("rollout:\n  max_surge: 101%", "4: 'rollout.max_surge' must be"),
    ("rollout:\n  checkpoints: [50%, 10%]", "4: 'checkpoints' must be in ascending order"),
    ("rollout:\n  checkpoint_delay: 5", "4: 'checkpoint_delay' needs 'checkpoints'."),
    ("rollout:\n  min_ready: 600", "4: 'min_ready' (600) must be below 'progress_timeout'"),
    ("rollout:\n  checks: {a: 1}", "4: 'rollout.checks' must be a list"),
    ("rollout:\n  checks:\n  - a", "5: 'rollout.checks[0]' must be"),
    (CHECKS, "5: 'checks[0]' needs a 'max' or a 'min'."),
    (CHECKS + "    maxx: 1", "7: 'checks[0].maxx' is not known. Did you mean 'max'?"),
    (CHECKS + "    max: 1\n    min: 2", "8: 'checks[0].min' (2) must not be above"),
]


def test_the_service_names_the_line_of_each_mistake_in_a_file(deployment, api, tmp_path):
    client, path, wrong = Client(deployment.url, deployment.token()), tmp_path / "web.yaml", []
    for text, expected in MISTAKES:
        path.write_text(HEAD + text)
        with pytest.raises(SpecError) as refusal:
            Apply(client, *ClusterFile.read(str(path))).apply()
        wrong += [] if expected in str(refusal.value) else [(expected, str(refusal.value))]
    assert wrong == [] and api.get("clusters", name="mistaken") == []
