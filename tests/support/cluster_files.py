"""A user of ``cluster apply``, whose requests pass through a proxy that notes each write."""

import json
import re
import types

import requests
import yaml

from senlin_lite.client import Client
from tests.standins.faults import HangUp
from tests.standins.http import StandIn
from tests.support.api import spec, unique
from tests.support.cli import Cli, own_lines, write_clouds

GROW = {"type": "webhook", "action": "CLUSTER_SCALE_OUT", "params": {"count": 1}}
SECRET, OTHER_SECRET = "c2VjcmV0LW9uZQ==", "c2VjcmV0LXR3bw=="


def dummy(version=1, **properties):
    return spec("local.dummy", labels={"v": version}, **properties)


def policy(kind, version="1.0", **properties):
    return spec(f"senlin.policy.{kind}", version, **properties)


def drain(timeout=600, **hooks):
    return policy("deletion", "1.3", hooks={"type": "none", "timeout": timeout} | hooks)


def signed(secret=SECRET, timeout=600):
    params = {"url": "http://127.0.0.1:9/hook", "secret": secret}
    return drain(timeout, type="webhook", params=params)


def autoscale(**properties):
    metrics = [{"name": "load", "source": "reported", "target": 1}]
    return policy("autoscale", metrics=metrics, **properties)


def let_go(api, cluster, **answer):
    """Completes the hooks that wait."""
    for hook in api.hooks(cluster):
        api.complete(cluster, hook["lifecycle_action_token"], **answer)


class Stepping(Client):
    """Calls ``before`` and ``after`` with the number of each of its writes."""

    def __init__(self, deployment, before=lambda count: None, after=lambda count: None):
        super().__init__(deployment.url, deployment.token())
        self.before, self.after, self.writes = before, after, 0

    def request(self, method, path, body=None, **more):
        if method == "GET" or path.endswith("/validate") or "'dry_run'" in str(body):
            return super().request(method, path, body, **more)
        self.writes += 1
        self.before(self.writes)
        reply = super().request(method, path, body, **more)
        self.after(self.writes)
        return reply


class Tap(StandIn):
    """Passes requests on. After ``cut_after`` writes, the last of them gets no reply.

    An update that changes only apply's own record is noted as "record".
    """

    def __init__(self, url):
        self.target, self.writes, self.cut_after = url, [], None
        self.count = 0  # of all requests
        self.http = requests.Session()
        self.http.trust_env = False
        super().__init__()

    def answer(self, call):
        if len(self.writes) == self.cut_after:
            raise HangUp
        self.count += 1
        headers = {k: v for k, v in call.headers.items() if k.lower() != "host"}
        reply = self.http.request(
            call.method, self.target + call.target, data=call.raw, headers=headers, timeout=60
        )
        only_asks = call.path.endswith("/validate") or b'"dry_run"' in call.raw
        if call.method != "GET" and not only_asks and reply.ok:
            is_action = call.path.endswith("/actions")
            what = call.path.split("/")[2]
            fields = call.json.get("cluster", {}) if call.raw else {}
            if fields.keys() == {"metadata", "generation"} and len(fields["metadata"]) == 1:
                self.writes.append("record")
            else:
                self.writes.append(next(iter(call.json)) if is_action else f"{call.method} {what}")
            if len(self.writes) == self.cut_after:
                raise HangUp
        kept = {k: v for k, v in reply.headers.items() if k in ("Location", "Link")}
        return reply.status_code, reply.content, kept


class Author:
    """Has one cluster file. ``content`` is what it holds, but for the name."""

    def __init__(self, deployment, tap, directory):
        self.tap, self.api, self.name = tap, deployment.client(), unique("web")
        self.path, self.content = directory / "cluster.yaml", {}
        route = types.SimpleNamespace(auth_url=deployment.auth_url, url=tap.url)
        self.cli = Cli(write_clouds(directory, route, ("alpha-member", "alpha-reader", "admin")))

    def save(self, **changes):
        """Replaces keys of the file. None removes one."""
        self.content = {k: v for k, v in (self.content | changes).items() if v is not None}
        content = {"name": self.name} | self.content
        self.path.write_text(yaml.safe_dump(content, sort_keys=False, allow_unicode=True))
        self.tap.writes.clear()

    def apply(self, flags="--wait", **changes):
        """What it prints."""
        self.save(**changes)
        return self.cli.text(f"apply {self.path} {flags}")

    def fails(self, flags="", **changes):
        """Its one line of error."""
        self.save(**changes)
        return self.cli.fails(f"apply {self.path} {flags}").replace(f"{self.path.parent}/", "")

    def is_refused(self, flags="", **changes):
        """The same, for a file that must change nothing. The file is then as it was."""
        before = self.content
        complaint, self.content = self.fails(flags, **changes), before
        assert self.tap.writes == []
        return complaint

    def check(self, **changes):
        """The exit status of --check, which must write nothing."""
        self.save(**changes)
        status = self.cli.run(f"apply {self.path} --check")[0]
        assert self.tap.writes == []
        return status

    def assert_settled(self, flags=""):
        assert self.apply(flags).endswith(" is unchanged.\n") and self.tap.writes == []

    def take_export(self):
        """Exports the cluster, applies that to no effect, and gives the text and the warnings."""
        status, text, err = self.cli.run(f"export {self.name}")
        assert status == 0, err
        self.path.write_text(text)
        self.tap.writes.clear()
        assert self.cli(f"apply {self.path}")["changes"] == []
        assert self.tap.writes in ([], ["record"])
        self.content = yaml.safe_load(text)
        del self.content["name"]
        return text, own_lines(err)

    @property
    def cluster(self):
        (found,) = self.api.get("clusters", name=self.name)
        return found

    def bindings(self):
        """Each attached policy's key, and whether it is enabled."""
        found = self.api.get(f"clusters/{self.cluster['id']}/policies")
        return {self._key(each["policy_name"]): each["enabled"] for each in found}

    def made(self, collection):
        """What is named after the cluster."""
        return [each for each in self.api.get(collection) if each["name"].startswith(self.name)]

    def actions(self, kind):
        return self.api.get("actions", cluster_id=self.cluster["id"], action=f"CLUSTER_{kind}")

    def snapshot(self):
        """All that applies have made, without what differs from one cluster to another."""
        cluster = self.cluster
        fields = ("desired_capacity", "min_size", "max_size", "timeout", "config", "metadata")
        specs = self.made("profiles") + self.made("policies")
        return {
            "cluster": {key: cluster[key] for key in fields},
            "nodes": [n["profile_id"] == cluster["profile_id"] for n in self.api.nodes(self.name)],
            "bindings": self.bindings(),
            "specs": sorted(json.dumps(each["spec"], sort_keys=True) for each in specs),
            "receivers": {self._key(r["name"]): r["params"] for r in self.made("receivers")},
            "count of receivers": len(self.made("receivers")),
        }

    def _key(self, name):
        return re.sub(r"-[0-9a-f]{10}$", "", name).removeprefix(f"{self.name}-")
