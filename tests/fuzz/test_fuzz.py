"""Generated requests, valid and not: no 5xx, no reply beyond the document, no bug in the log.

TEST_FUZZ_EXAMPLES and TEST_FUZZ_SEED make the search longer, or another.
"""

import os

import pytest
import schemathesis
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from senlin_lite.api.openapi import operations
from tests.fuzz import confinement
from tests.fuzz.scene import Scene
from tests.fuzz.specs import specs
from tests.support.api import action_id
from tests.support.deployment import Deployment
from tests.support.sink import Sink

EXAMPLES = int(os.environ.get("TEST_FUZZ_EXAMPLES", 8))
SEED = int(os.environ.get("TEST_FUZZ_SEED", 1))
MOSTLY = st.sampled_from([True] * 4 + [False])
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
# No Keystone and no cloud, and nodes that run nothing.
SETTINGS = {"DEFAULT": {"enabled_profile_types": "local.dummy", "max_nodes_per_cluster": 20}}


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory, sink):
    with Deployment(tmp_path_factory.mktemp("fuzz"), SETTINGS) as running:
        yield running


@pytest.fixture(scope="module")
def sink():
    """It outlives the service, so that its port cannot become somebody else's."""
    with Sink() as running:
        yield running


@pytest.fixture(scope="module")
def schema(shared_deployment):
    document = shared_deployment.client().call("GET", "/openapi.json").json()
    del document["security"]  # else many cases would only lack a token
    return schemathesis.openapi.from_dict(document)


@pytest.fixture
def send(api, sink):
    """Sends a case, and checks the reply."""
    sink_url = f"{sink.url}/hook"

    def send(case):
        case.body = confinement.confined(case.body, sink_url)
        if isinstance(case.query, dict) and str(case.query.get("wait")).strip("[]'").isdigit():
            case.query["wait"] = 0
        headers = {"X-Auth-Token": api.token}
        return case.call_and_validate(api.url, session, headers, checks=CHECKS, timeout=60)

    with confinement.Session(api.url, sink_url) as session:
        yield send


def search(label, strategy, examples, attempt):
    """Without shrinking, since a request changes what the next one meets."""
    tuned = settings(max_examples=examples, phases=[Phase.generate], derandomize=False)
    seed(f"{SEED} {label}")(tuned(given(strategy)(attempt)))()


@pytest.mark.parametrize(
    "operation", operations.everything(), ids=lambda each: f"{each.route.method} {each.path}"
)
def test_an_operation_answers_as_its_document_says(operation, schema, api, sink, send):
    described = schema[operation.path][operation.route.method]
    # A verb that succeeds leaves its cluster busy or empty, so each has its own.
    scenes, statuses = {verb: Scene(api, sink) for verb in [*operation.verbs, None]}, []

    def attempt(drawn):
        case, steered = drawn
        if isinstance(case.body, bytes):  # it could not be confined
            return
        if steered:
            verb = next(iter(case.body), None) if isinstance(case.body, dict) else None
            scenes.get(verb, scenes[None]).steer(case)
        statuses.append(send(case).status_code)

    examples = EXAMPLES * (len(operation.verbs) or (2 if operation.body else 1))
    for mode in GenerationMode:
        cases = described.as_strategy(generation_mode=mode)
        if mode == GenerationMode.POSITIVE or operation.body or operation.route.query:
            search(described.label, st.tuples(cases, MOSTLY), examples, attempt)

    assert set(statuses) - {401, 404}, "Give the route a real object in tests/fuzz/scene.py."


@pytest.mark.parametrize(("kind", "collection"), [("profile", "profiles"), ("policy", "policies")])
def test_specs_of_every_type(kind, collection, schema, api, sink, send):
    """Those that are accepted are put to use."""
    accepted = set()

    def attempt(spec):
        body = {kind: {"name": "fuzzed", "spec": spec}}
        reply = send(schema[f"/v1/{collection}"]["POST"].Case(body=body))
        if reply.status_code == 201:
            accepted.add(spec["type"])
            (use_policy if kind == "policy" else use_profile)(api, reply.json()[kind]["id"])

    listed = api.get(f"{kind}-types")
    for each in listed:
        shown = api.get(f"{kind}-types/{each['name']}-{each['version']}")
        search(kind, specs(shown), EXAMPLES, attempt)

    assert len(accepted) > len({each["name"] for each in listed}) / 2


def settle(api, response):
    """Gives an action a moment, since it may wait for as long as its spec likes."""
    assert response.status_code < 500
    for _ in range(5 * (response.status_code == 202)):
        if api.action(action_id(response))["end_time"]:
            return


def use_profile(api, profile):
    cluster = {"name": "fuzzed", "profile_id": profile, "desired_capacity": 1}
    settle(api, api.call("POST", "clusters", {"cluster": cluster}))


def use_policy(api, policy):
    cluster = api.cluster(1)
    settle(api, api.act(cluster, "policy_attach", policy_id=policy, expect=...))
    for verb in "scale_out", "scale_in":
        settle(api, api.act(cluster, verb, expect=...))


def test_a_stray_url_is_replaced_and_else_not_sent(api, sink):
    own, stray = f"{sink.url}/hook", f"{sink.url}/stray"
    body = {"a": [{"poll_url": "host"}, stray], "params": {"url": [1]}, "name": "web"}

    assert confinement.confined(body, own) == {
        "a": [{"poll_url": own}, own],
        "params": {"url": own},
        "name": "web",
    }
    with confinement.Session(api.url, own) as session:
        for url, sent in (f"{api.url}/v1/policies", body), (stray, {}):
            with pytest.raises(AssertionError):
                session.post(url, json=sent)
