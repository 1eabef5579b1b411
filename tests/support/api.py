"""A client for tests: plain HTTP, and shorthand for setting a scene."""

import uuid

import requests

from tests.support.waiting import PATIENCE, until

FINAL = ("SUCCEEDED", "FAILED", "CANCELLED")
WAITING_ON_HOOK = "WAITING_LIFECYCLE_COMPLETION"


def unique(prefix):
    return f"{prefix}-{uuid.uuid4().hex[:8]}"


def spec(kind, version="1.0", **properties):
    return {"type": kind, "version": version, "properties": properties}


def action_id(response):
    return response.headers["Location"].rpartition("/")[2]


def error(response):
    """The type and the message in an error's envelope."""
    found = response.json()["error"]
    return found["type"], found["message"]


class Api:
    """Paths are relative to /v1 unless they start with a slash. Objects are named by their ids."""

    def __init__(self, url, token, version="latest"):
        self.url, self.token, self.version = url, token, version
        self.http = requests.Session()
        self.http.trust_env = False

    def at(self, version):
        """The same caller at another microversion; None sends no header."""
        return Api(self.url, self.token, version)

    def call(self, method, path, body=None, *, expect=None, headers=None, data=None, **query):
        """Checks the status: any success by default, else ``expect``. ``...`` accepts any."""
        sent = {
            "X-Auth-Token": self.token,
            "OpenStack-API-Version": self.version and f"clustering {self.version}",
        }
        response = self.http.request(
            method,
            self.url + (path if path.startswith("/") else f"/v1/{path}"),
            json=body,
            data=data,
            params=query,
            headers=sent | (headers or {}),
            timeout=60,
        )
        as_expected = response.ok if expect is None else expect in (..., response.status_code)
        assert as_expected, f"{method} {path} gave {response.status_code}: {response.text}"
        return response

    def get(self, path, **query):
        """What is inside the reply's first key. Only a list that is cut has more keys."""
        return next(iter(self.call("GET", path, **query).json().values()))

    def create(self, collection, **fields):
        """The new object's id, once its action has succeeded if it has one."""
        key = {"policies": "policy"}.get(collection, collection[:-1])
        response = self.call("POST", collection, {key: {"name": unique(key)} | fields})
        if response.status_code == 202:
            self.wait(action_id(response))
        return response.json()[key]["id"]

    def profile(self, kind="local.dummy", **properties):
        return self.create("profiles", spec=spec(kind, **properties))

    def policy(self, kind="deletion", version="1.1", **properties):
        return self.create("policies", spec=spec(f"senlin.policy.{kind}", version, **properties))

    def cluster(self, size=0, *, profile=None, deletion=None, **fields):
        """``deletion`` holds the arguments of ``policy``, for one to attach."""
        profile = profile or self.profile()
        cluster = self.create("clusters", profile_id=profile, desired_capacity=size, **fields)
        if deletion is not None:
            self.attach(cluster, self.policy(**deletion))
        return cluster

    def attach(self, cluster, policy):
        self.run(cluster, "policy_attach", policy_id=policy)

    def act(self, cluster, verb, *, expect=202, **params):
        """The action's id; or the response, if it is not a 202 that is expected."""
        response = self.call("POST", f"clusters/{cluster}/actions", {verb: params}, expect=expect)
        return action_id(response) if expect == 202 else response

    def run(self, cluster, verb, *, ends="SUCCEEDED", **params):
        """The action, once it has ended."""
        return self.wait(self.act(cluster, verb, **params), ends)

    def complete(self, cluster, token, **params):
        return self.act(cluster, "complete_lifecycle", lifecycle_action_token=token, **params)

    def cancel(self, action, expect=202, **query):
        body = {"action": {"status": "CANCELLED"}}
        return self.call("PATCH", f"actions/{action}", body, expect=expect, **query)

    def delete(self, path, **body):
        """The id of the deletion's action."""
        return action_id(self.call("DELETE", path, body or None, expect=202))

    def action(self, action):
        return self.get(f"actions/{action}")

    def wait(self, action, status="SUCCEEDED", patience=PATIENCE):
        def arrived():
            found = self.action(action)
            return found["status"] in (status, *FINAL) and found

        found = until(arrived, patience)
        assert found["status"] == status, f"{found['status']}: {found['status_reason']}"
        return found

    def children(self, parent):
        """The unfinished ones."""
        return [self.action(child) for child in self.action(parent)["depends_on"]]

    def hooks(self, cluster, **query):
        return self.get(f"clusters/{cluster}/lifecycle_hooks", **query)

    def nodes(self, cluster):
        return self.get("nodes", cluster_id=cluster, sort="index")

    def node_ids(self, cluster):
        """Oldest first, which is nearly always by index."""
        by_age = sorted(self.nodes(cluster), key=lambda node: node["created_at"] or node["init_at"])
        return [node["id"] for node in by_age]

    def state(self, cluster):
        """Its status, its desired capacity, and how many members it has."""
        found = self.get(f"clusters/{cluster}")
        return found["status"], found["desired_capacity"], len(found["nodes"])

    def exists(self, path):
        status = self.call("GET", path, expect=...).status_code
        assert status in (200, 404)
        return status == 200
