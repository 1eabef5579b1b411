"""Every route in the table, sent with no token, as a reader, and from another project.

A new route is covered as it is, unless it needs an entry here; then a test says which.
"""

import re
import uuid
from types import SimpleNamespace

import pytest

from senlin_lite.api import routing
from senlin_lite.api.handlers.cluster_actions import VERBS
from senlin_lite.api.handlers.node_actions import VERBS as NODE_VERBS
from senlin_lite.api.schemas.autoscale import REPORT
from tests.support.api import WAITING_ON_HOOK, Api, unique
from tests.support.autoscale import autoscale, reported
from tests.support.leases import reserved
from tests.support.sink import Sink

# These need no token, and tell nothing about any project.
OPEN = {
    "/",
    "/versions",
    "/v1",
    "/v1.0",
    "/healthcheck",
    "/openapi.json",
    "/reservation",
    "/agent.pyz",
}
# In these a secret takes the place of a token. The tests put a wrong one there.
SECRET_PARTS = {"key", "webhook_id"}
# Each project has its own queues, so the same name reaches nothing of another's.
PER_PROJECT = "/messaging/"


@pytest.fixture(scope="module")
def lease(shared_deployment):
    shared_deployment.revive()
    with reserved(shared_deployment, start=3600, end=7200) as made:
        yield made
        assert shared_deployment.client().get(f"/reservation/v1/leases/{made['id']}") == made


@pytest.fixture(scope="module")
def scene(shared_deployment, lease):
    """One of everything, in project alpha. ``ids`` fills the variables of a route's path."""
    api, queue = shared_deployment.client(), unique("queue")
    with Sink() as sink:
        profile = api.profile()
        policy = api.policy(version="1.2", hooks=sink.hook())
        cluster = api.cluster(2, profile=profile)
        api.attach(cluster, policy)
        autoscale(api, cluster, reported(), mode="RECOMMEND", interval=3600)
        (child,) = api.children(api.act(cluster, "scale_in"))
        (message,) = sink.await_messages(1)
    (node,) = [each for each in api.nodes(cluster) if each["id"] != child["target"]]
    receiver = api.create("receivers", type="webhook", cluster_id=cluster, action="CLUSTER_DELETE")
    shared_deployment.queue(queue).post({"body": message, "ttl": 600})
    ids = {
        "profile_id": profile,
        "policy_id": policy,
        "cluster_id": cluster,
        "node_id": node["id"],
        "action_id": child["id"],
        "token": child["id"],
        "event_id": api.get("events", oid=cluster)[0]["id"],
        "receiver_id": receiver,
        "lease_id": lease["id"],
    }
    words = {"name": queue, "suffix": receiver, "message_id": "1", "claim_id": "1", "path": "$"}
    words |= {"host_id": "1", "property_name": "rack", "index": "1"}
    wrong = {"key": "0" * 32, "webhook_id": receiver[:8]}
    keys = [url.rpartition("/")[2] for url in (message["callback_url"], node["lifecycle_url"])]
    before = [api.get(f"clusters/{cluster}"), api.get("actions", cluster_id=cluster)]

    yield SimpleNamespace(ids=ids, parts=ids | words | wrong, secrets=[receiver, *keys])

    assert [api.get(f"clusters/{cluster}"), api.get("actions", cluster_id=cluster)] == before
    assert api.action(child["id"])["status"] == WAITING_ON_HOOK
    assert [each.body for each in shared_deployment.queue(queue).messages(echo=True)] == [message]
    api.wait(api.delete(f"clusters/{cluster}", force=True))


def variables(route):
    return set(re.findall(r"\{(\w+)\*?\}", route.path))


def example(schema, scene, name=""):
    """The least that a schema accepts."""
    if "enum" in schema:
        return schema["enum"][0]
    if schema["type"] == "object":
        fields = schema.get("properties", {})
        least = {key: example(fields[key], scene, key) for key in schema.get("required", ())}
        return least or ({"a": "b"} if schema.get("minProperties") else {})
    if schema["type"] == "array":
        return [example(schema["items"], scene)]
    return scene.ids.get(name, "a") if schema["type"] == "string" else schema.get("minimum", 1)


def bodies(route, scene):
    """Valid ones, so that they are not refused for their form before access is looked at."""
    verbs = {"clusters:action": VERBS, "nodes:action": NODE_VERBS}.get(route.rule)
    if verbs:
        hook = {"lifecycle_action_token": scene.ids["token"]}
        needs = {"resize": {"min_size": 0}, "complete_lifecycle": hook, "heartbeat_lifecycle": hook}
        return [{n: needs.get(n) or example(verb.schema, scene)} for n, verb in verbs.items()]
    if route.body == REPORT:
        return [{"metrics": {"load": 1}}]
    if route.path.endswith("/ops") and route.body:
        return [{"reboot": {}}]
    if route.path.endswith("/messages") and route.body:
        return [{"messages": [{"body": {}}]}]
    return [route.body and example(route.body, scene)]


def send(client, route, scene):
    kind = "local.dummy-1.0" if "profile" in route.path else "senlin.policy.deletion-1.1"
    parts = scene.parts | {"type_name": kind}
    unknown = variables(route) - parts.keys()
    assert not unknown, f"Make an object for {unknown} in the fixture 'scene', and put it in 'ids'."
    path = route.path.replace("*}", "}").format(**parts)
    query = example(route.query, scene) if route.query else {}
    headers = {"Client-ID": str(uuid.uuid4())}
    return [
        client.call(route.method, path, body, expect=..., headers=headers, **query)
        for body in bodies(route, scene)
    ]


def holds(response, texts):
    """Those of the texts that it tells, and that the request had not said itself."""
    sent = f"{response.request.url} {response.request.body}"
    return [text for text in texts if text in response.text and text not in sent]


def every(chosen):
    found = [route for route in routing.table() if chosen(route)]
    return pytest.mark.parametrize("route", found, ids=lambda each: f"{each.method} {each.path}")


@every(lambda route: True)
def test_with_no_token(route, scene, deployment):
    for response in send(Api(deployment.url, None), route, scene):
        assert not holds(response, [*scene.ids.values(), *scene.secrets])
        if route.rule:
            assert response.status_code == 401
        elif variables(route) & SECRET_PARTS:
            assert response.status_code == 404
        else:
            assert route.path in OPEN, "Give the route a rule, or else add it to OPEN."
            assert response.status_code == route.status


@every(lambda route: route.rule)
def test_as_a_reader(route, scene, reader):
    reads = route.method == "GET" and route.role == "reader"

    for response in send(reader, route, scene):
        assert response.status_code == (200 if reads else 403), response.text
        assert not holds(response, scene.secrets)


@every(lambda route: route.rule)
def test_from_another_project(route, scene, stranger):
    names_an_object = variables(route) & scene.ids.keys() and not route.path.startswith(PER_PROJECT)

    for response in send(stranger, route, scene):
        assert not holds(response, [*scene.ids.values(), *scene.secrets])
        assert response.status_code < 500
        if route.role == "admin":
            assert response.status_code == 403
        elif names_an_object:
            hint = "If this is a 400, give the route a valid body in 'bodies'."
            assert response.status_code == 404, f"{response.text} {hint}"
        elif any(each in str(response.request.body) for each in scene.ids.values()):
            assert response.status_code == 400
