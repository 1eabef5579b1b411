"""The OpenAPI document and the samples of the API reference, against a running service."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import schemathesis
from jsonschema import Draft202012Validator

from senlin_lite.api import routing
from senlin_lite.api.openapi import operations
from tests.support.deployment import Deployment
from tests.support.tour import Tour

pytestmark = pytest.mark.standalone

SAMPLES = Path(__file__).parents[2] / "api-ref/source/samples"
REWRITE = "TEST_WRITE_SAMPLES=1 pytest tests/api/test_reference.py"
VISIT = "Show it in tests/support/tour.py, and run: " + REWRITE
POLICIES = "autoscale", "batch", "deletion", "stateful"
SETTINGS = {
    "DEFAULT": {
        "host": "controller",
        "enabled_profile_types": "local.dummy",
        "enabled_policy_types": ",".join(f"senlin.policy.{each}" for each in POLICIES),
    }
}
# What differs from run to run: UUIDs, keys, and the numbers of messages.
GENERATED = re.compile(r"[0-9a-f]{8}-[0-9a-f-]{27}|[0-9a-f]{32,}|(?<=/messages/)\d+")
TOO_LONG_TO_SHOW = ("/metrics", "/openapi.json", "/agent.pyz")


@pytest.fixture(scope="module")
def responses(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("tour"), SETTINGS) as deployment:
        return Tour(deployment).run()


@pytest.fixture(scope="module")
def document(responses):
    return next(each for each in responses if each.url.endswith("/openapi.json")).json()


def route_of(response):
    return routing.match(response.request.method, urlsplit(response.url).path).route


def described(document, response):
    route = route_of(response)
    return document["paths"][route.path.replace("*}", "}")][route.method.lower()]


def closed(schema):
    """Refuses fields that are not declared, which the published schemas leave room for."""
    if isinstance(schema, list):
        return [closed(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    if not schema.get("properties"):
        return inner
    declared = dict.fromkeys(schema["required"], True) | inner["properties"]
    return {"additionalProperties": False} | inner | {"properties": declared}


def complaints(document, content, value):
    schema = content["application/json"]["schema"] | {"components": document["components"]}
    errors = Draft202012Validator(closed(schema)).iter_errors(value)
    return [f"{each.json_path}: {each.message}" for each in errors]


def sample(response):
    request, root = response.request, response.url.removesuffix(response.request.path_url)
    told = {
        "request": f"{request.method} {request.path_url}",
        "body": json.loads(request.body) if request.body else None,
        "status": response.status_code,
    }
    if response.content and request.path_url not in TOO_LONG_TO_SHOW:
        told["reply"] = json.loads(response.text.replace(root, "http://127.0.0.1:8777"))
    return told


def samples_of(responses):
    """For each handler or verb, the first exchange with each status."""
    by_route = {(each.route.method, each.route.path): each for each in operations.everything()}
    found = {}
    for response in responses:
        told, route = sample(response), route_of(response)
        operation = by_route[route.method, route.path]
        name = f"{operation.name}.{next(iter(told['body']))}" if operation.verbs else operation.name
        # A node's URL takes several kinds of request, though it has no verbs.
        kind = next(iter(told["body"])) if name == "autoscale.report_own" else None
        found.setdefault(name, {}).setdefault((told["status"], kind), told)
    return {name: sorted(by.values(), key=lambda s: s["status"]) for name, by in found.items()}


def outline(value):
    """Its keys and types. Whether a time is still null depends on how fast the engine was."""
    if isinstance(value, dict):
        return {k: "time" if k.endswith("_at") else outline(v) for k, v in value.items()}
    if isinstance(value, list):
        return [outline(each) for each in value[:1]]
    return "number" if type(value) in (int, float) else type(value).__name__


def gist(samples):
    """The whole of each request, and the outline of its reply."""
    masked = json.loads(GENERATED.sub("ID", json.dumps(samples)))
    return [each | {"reply": outline(each.get("reply"))} for each in masked]


def test_every_handler_and_verb_is_described():
    everything = operations.everything()

    for operation in everything:
        for each in operation.route, *operation.verbs.values():
            assert operations.summary(each.handler)[0]


def test_the_document_is_valid_and_complete(document):
    schemathesis.openapi.from_dict(document).validate()

    ids = [each["operationId"] for path in document["paths"].values() for each in path.values()]
    assert len(set(ids)) == len(routing.table())


def test_the_document_costs_nothing_until_it_is_asked_for():
    load = "from senlin_lite.api import app, routing; routing.table(); print(*sys.modules)"

    loaded = subprocess.check_output([sys.executable, "-c", f"import sys; {load}"], text=True)

    assert "senlin_lite.api.handlers.openapi" in loaded
    assert "senlin_lite.api.openapi" not in loaded


def test_the_tour_meets_every_route_verb_and_success(responses):
    met = {(r.method, r.path, each.status_code) for each in responses for r in [route_of(each)]}
    names = samples_of(responses)

    for each in operations.everything():
        for status in each.route.status, *each.successes:
            wanted = each.route.method, each.route.path, status
            assert wanted in met, f"No sample of {wanted}. {VISIT}"
        for verb in each.verbs:
            assert f"{each.name}.{verb}" in names, f"No sample of the verb {verb}. {VISIT}"


def test_requests_and_replies_are_as_the_document_says(document, responses):
    wrong = []
    for response in responses:
        operation, status = described(document, response), response.status_code
        declared = operation["responses"]["4XX" if status >= 400 else str(status)]
        kind = response.headers.get("Content-Type", "").partition(";")[0]
        found = [] if [kind] == list(declared.get("content", [""])) else [f"it is {kind!r}"]
        if kind == "application/json" and not found:
            found += complaints(document, declared["content"], response.json())
        if body := response.request.body:
            found += complaints(document, operation["requestBody"]["content"], json.loads(body))
        if ("Location" in response.headers) != ("Location" in declared.get("headers", ())):
            found.append("the header Location")
        wrong += [f"{operation['operationId']}: {each}" for each in found]

    assert not wrong, "Mend the replies that the routes declare:\n" + "\n".join(wrong)


def test_the_samples_are_what_the_service_says(responses):
    fresh = samples_of(responses)
    if os.environ.get("TEST_WRITE_SAMPLES"):
        write(fresh)

    stored = {k: v for path in SAMPLES.iterdir() for k, v in json.loads(path.read_text()).items()}

    assert stored.keys() == fresh.keys(), f"Run: {REWRITE}"
    for name, samples in fresh.items():
        assert gist(stored[name]) == gist(samples), f"{name} has changed. Run: {REWRITE}"


def write(samples):
    """A file for each module of handlers."""
    for path in SAMPLES.iterdir():
        path.unlink()
    for module in {name.partition(".")[0] for name in samples}:
        own = {name: each for name, each in samples.items() if name.startswith(f"{module}.")}
        (SAMPLES / f"{module}.json").write_text(json.dumps(own, indent=2) + "\n")
