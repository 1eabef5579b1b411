"""Random sequences of cluster files, with interruptions, drift and a second applier."""

import contextlib
import os
import random

import pytest

from senlin_lite.client.apply import Apply, ClusterFile, NotApplied, delete, export
from tests.support.api import FINAL, action_id, unique
from tests.support.cluster_files import GROW, OTHER_SECRET, SECRET, Stepping, dummy, policy, signed
from tests.support.waiting import until

pytestmark = [pytest.mark.slow, pytest.mark.client]

SEEDS, STEPS = range(int(os.environ.get("TEST_APPLY_SEEDS", "3"))), 10
SCALING = [policy("scaling", event="CLUSTER_SCALE_IN", adjustment={"number": n}) for n in (1, 2)]
POLICIES = {
    "deletion": [signed(SECRET, 0), signed(OTHER_SECRET, 0), policy("deletion", "1.2")],
    "batch": [policy("batch"), policy("batch", max_batch_size=2)],
    "capacity": [policy("capacity")],
    "scaling": SCALING,
}
RECEIVERS = [GROW, GROW | {"params": {"count": 2}}, {"action": "CLUSTER_CHECK"}]


class Interrupted(Exception):
    pass


def random_file(rng, name):
    def some(choices):
        return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.6}

    policies = {
        kind + rng.choice(("", "-b")): spec | {"enabled": rng.random() < 0.8}
        for kind, spec in some(POLICIES).items()
    }
    return some({"min_size": [0, 1], "max_size": [3, 4], "timeout": [77, 88]}) | {
        "name": name,
        "desired_capacity": rng.randint(1, 3),
        "metadata": some({"a": [1, "1", True], "b": ["no", [1]]}),
        "config": some({"node.name.format": ["x-$1I", "y-$2I"]}),
        "profile": rng.choice([dummy(1), dummy(2), dummy(3), dummy(1), dummy(4, fail=["create"])]),
        "rollout": {"max_failures": 0, "max_surge": rng.choice((1, "100%"))},
        "policies": policies,
        "receivers": some({"up": RECEIVERS, "down": RECEIVERS, "inbox": [{"type": "message"}]}),
    }


def drift(rng, api, name):
    """Changes by hand something that a file has a say in. The service may refuse that."""
    for cluster in api.get("clusters", name=name):
        path, attached = f"clusters/{cluster['id']}", cluster["policies"] or ["none"]
        receivers = [each["id"] for each in api.get("receivers", cluster_id=cluster["id"])]
        verbs = [
            {"scale_out": {}},
            {"policy_detach": {"policy_id": rng.choice(attached)}},
            {"policy_update": {"policy_id": rng.choice(attached), "enabled": False}},
            {"rollback": {}},
        ]
        other = {"profile_id": api.profile(), "profile_only": True}
        reply = api.call(
            *rng.choice(
                [
                    *(("POST", f"{path}/actions", verb) for verb in verbs),
                    ("PATCH", path, {"cluster": {"metadata": {"a": None, "b": None}}}),
                    ("PATCH", path, {"cluster": other}),
                    (
                        "POST",
                        "nodes",
                        {
                            "node": {
                                "name": "n",
                                "cluster_id": cluster["id"],
                                "profile_id": other["profile_id"],
                            }
                        },
                    ),
                    ("DELETE", f"nodes/{rng.choice(cluster['nodes'] or ['none'])}"),
                    ("DELETE", f"receivers/{rng.choice(receivers or ['none'])}"),
                ]
            ),
            expect=...,
        )
        if reply.status_code == 202:
            until(lambda reply=reply: api.action(action_id(reply))["status"] in FINAL)


def assert_matches(api, file):
    """Judges by plain reads of the API, without any of apply's code."""
    (cluster,) = api.get("clusters", name=file["name"])
    for key, default in {"min_size": 0, "max_size": -1, "timeout": 3600}.items():
        assert cluster[key] == file.get(key, default), key
    del cluster["metadata"]["senlin-lite.apply"]
    for part in "metadata", "config":
        assert repr(sorted(cluster[part].items())) == repr(sorted(file[part].items()))
    nodes = api.nodes(cluster["id"])
    assert len(nodes) == cluster["desired_capacity"] == file["desired_capacity"]
    assert all(node["ready"] and node["profile_id"] == cluster["profile_id"] for node in nodes)
    assert api.get(f"profiles/{cluster['profile_id']}")["spec"] == file["profile"]

    attached = {}
    for each in api.get(f"clusters/{cluster['id']}/policies"):
        spec = api.get(f"policies/{each['policy_id']}")["spec"]
        attached[each["policy_name"][len(file["name"]) + 1 : -11]] = spec | {
            "enabled": each["enabled"]
        }
    wanted = repr(sorted(file["policies"].items()))
    for secret in SECRET, OTHER_SECRET:
        wanted = wanted.replace(f", 'secret': '{secret}'", "")
    assert repr(sorted(attached.items())) == wanted

    own = [each for each in api.get("receivers") if each["name"].startswith(file["name"])]
    assert sorted((each["name"], each["action"], each["params"]) for each in own) == sorted(
        (f"{file['name']}-{key}", each.get("action"), each.get("params", {}))
        for key, each in file["receivers"].items()
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_after_each_success_the_cluster_is_as_its_file_says(deployment, api, seed):
    rng, name, successes = random.Random(seed), unique("web"), []

    def run(content, **hooks):
        return Apply(Stepping(deployment, **hooks), ClusterFile.parse(content))

    def judge(file, **hooks):
        """Tells whether the apply has succeeded, and if so checks all that this promises."""
        try:
            run(file, **hooks).apply()
        except NotApplied as refusal:
            assert hooks or "fail" in file["profile"]["properties"], refusal
            return False
        assert_matches(api, file)
        assert run(file, before=lambda _: pytest.fail("It writes again.")).apply().changes == []
        assert not run(export(Stepping(deployment), name).text()).plan().differs
        successes.append(file)
        return True

    for _ in range(STEPS):
        file, moment = random_file(rng, name), rng.randint(1, 8)

        def interrupt(count, moment=moment):
            if count == moment:
                raise Interrupted

        def overtake(count, moment=moment):
            if count == moment:
                judge(random_file(rng, name))

        match rng.choice(("plain", "interrupted", "overtaken", "drift")):
            case "interrupted":
                with contextlib.suppress(Interrupted, NotApplied):
                    run(file, after=interrupt).apply()
                file = rng.choice((file, random_file(rng, name)))
            case "overtaken":
                judge(file, before=overtake)
                continue
            case "drift":
                drift(rng, api, name)
                file = rng.choice((file, *successes[-1:]))
        judge(file)

    assert len(successes) > 2
    delete(Stepping(deployment), name)
    for kind in "clusters", "profiles", "policies", "receivers":
        assert not [each for each in api.get(kind) if each["name"].startswith(name)]
