"""A visit to every route. The first exchange that it shows with a handler is that one's sample."""

import functools
import uuid
from urllib.parse import urlsplit

from tests.support.api import Api, action_id, spec
from tests.support.waiting import until

DELETION = spec(
    "senlin.policy.deletion",
    "1.2",
    criteria="OLDEST_FIRST",
    hooks={"type": "zaqar", "timeout": 300, "params": {"queue": "drain"}},
)
WEB = spec("local.dummy", labels={"tier": "web"})


class Tour:
    def __init__(self, deployment):
        self.api, self.nobody = deployment.client(), Api(deployment.url, None)
        self.shown = []

    def run(self):
        self.service()
        self.specs()
        self.clusters()
        self.nodes()
        self.members()
        self.hooks()
        self.rollouts()
        self.endpoints()
        self.retained()
        self.autoscaling()
        self.queue()
        self.receivers()
        self.records()
        self.farewell()
        self.leases("/reservation/v2", lambda reply: reply)
        self.leases("/reservation/v1", lambda reply: next(iter(reply.values())))
        return self.shown

    def show(self, method, path, body=None, *, by=None, **more):
        response = (by or self.api).call(method, path, body, **more)
        self.shown.append(response)
        return response

    def finish(self, method, path, body=None, **more):
        response = self.show(method, path, body, **more)
        self.api.wait(action_id(response))
        return response

    def act(self, verb, **params):
        self.finish("POST", "clusters/web/actions", {verb: params})

    def service(self):
        for path in "/", "/versions", "/v1", "/v1.0", "/healthcheck", "/openapi.json":
            self.show("GET", path, by=self.nobody.at(None))
        self.show("GET", "/agent.pyz", by=self.nobody.at(None))
        self.show("GET", "/reservation", by=self.nobody)
        until(lambda: self.api.get("services"))
        for path in "/v1/", "build-info", "services", "/metrics":
            self.show("GET", path)

    def specs(self):
        for path in "", "/local.dummy-1.0", "/local.dummy-1.0/ops":
            self.show("GET", f"profile-types{path}")
        self.show("POST", "profiles/validate", {"profile": {"spec": WEB}})
        self.show("POST", "profiles", {"profile": {"name": "small", "spec": WEB}})
        self.show("PATCH", "profiles/small", {"profile": {"metadata": {"team": "shop"}}})
        for path in "", "/senlin.policy.batch-1.0":
            self.show("GET", f"policy-types{path}")
        self.show("POST", "policies/validate", {"policy": {"spec": DELETION}})
        self.show("POST", "policies", {"policy": {"name": "drain", "spec": DELETION}})
        self.show("PATCH", "policies/drain", {"policy": {"name": "drain-first"}})
        for path in "profiles", "profiles/small", "policies", "policies/drain-first":
            self.show("GET", path)

    def clusters(self):
        cluster = {"name": "web", "profile_id": "small", "desired_capacity": 2, "max_size": 10}
        config = {"node.name.format": "web-$2I"}
        self.finish("POST", "clusters", {"cluster": cluster | {"config": config}})
        self.show("POST", "clusters", {"cluster": cluster | {"dry_run": True}})
        file = {"name": "web", "desired_capacity": 2, "profile": WEB}
        self.show("POST", "clusters/validate", {"cluster": {"id": "web", "file": file}})
        self.finish("PATCH", "clusters/web", {"cluster": {"metadata": {"team": "shop"}}})
        for path in "clusters", "clusters/web", "clusters/web/attrs/details.labels.tier":
            self.show("GET", path)
        for path in "clusters/web", "profiles/small", "policies/drain-first":
            self.show("GET", path, show_details="true")
        self.act("scale_out", count=1)
        self.act("resize", adjustment_type="EXACT_CAPACITY", number=5, min_size=1)
        self.act("check")
        self.act("take_over")
        self.act("recover", operation="REBUILD", check=True)
        self.finish("POST", "clusters/web/ops", {"reboot": {"filters": {"name": "web-01"}}})

    def nodes(self):
        self.finish("POST", "nodes", {"node": {"name": "spare", "profile_id": "small"}})
        self.finish("PATCH", "nodes/web-05", {"node": {"protected": True}})
        self.show("GET", "nodes", cluster_id="web", limit=1)
        self.show("GET", "nodes/web-01", show_details="true")
        self.finish("POST", "nodes/web-01/actions", {"check": {}})
        self.finish("POST", "nodes/web-01/actions", {"recover": {"operation": "REBOOT"}})
        self.finish("POST", "nodes/web-01/ops", {"reboot": {}})
        resource = {"identity": str(uuid.uuid4()), "type": "local.dummy-1.0"}
        self.show("POST", "nodes/adopt-preview", resource)
        self.show("POST", "nodes/adopt", resource | {"name": "veteran"})

    def members(self):
        self.act("add_nodes", nodes=["spare"])
        self.act("replace_nodes", nodes={"spare": "veteran"})
        self.act("del_nodes", nodes=["veteran"], destroy_after_deletion=True)
        self.finish("DELETE", "nodes/spare")
        self.act("adopt", resources=["legacy"])
        self.act("del_nodes", nodes=["legacy"], destroy_after_deletion=True)
        self.act("policy_attach", policy_id="drain-first", enabled=False)
        self.act("policy_update", policy_id="drain-first", enabled=True)
        self.show("GET", "clusters/web/policies")
        self.show("GET", "clusters/web/policies/drain-first")

    def hooks(self):
        self.show("POST", "clusters/web/actions", {"scale_in": {"count": 1, "dry_run": True}})
        removal = action_id(self.show("POST", "clusters/web/actions", {"scale_in": {"count": 3}}))
        until(lambda: [h["delivery"]["state"] for h in self.api.hooks("web")] == ["DELIVERED"] * 3)
        self.show("GET", "clusters/web/lifecycle_hooks", limit=1)
        first, second, _ = self.api.hooks("web")
        token = {"lifecycle_action_token": first["lifecycle_action_token"]}
        self.show("POST", "clusters/web/actions", {"heartbeat_lifecycle": token | {"timeout": 600}})
        self.act("complete_lifecycle", **token)
        polled = urlsplit(self.api.get(f"nodes/{second['node_id']}")["lifecycle_url"]).path
        callback, stranger = urlsplit(second["callback_url"]).path, self.nobody.at(None)
        self.show("GET", polled, by=stranger, wait=30)
        self.show("GET", f"{polled}/last_hook", by=stranger)
        self.show("GET", callback, by=stranger)
        self.finish("POST", callback, {"result": "CONTINUE"}, by=stranger)
        self.show("PATCH", f"actions/{removal}", {"action": {"status": "CANCELLED"}})
        self.api.wait(removal, "CANCELLED")
        self.act("policy_detach", policy_id="drain-first")

    def rollouts(self):
        self.api.create("profiles", name="large", spec=spec("local.dummy", labels={"size": "L"}))
        self.api.create("clusters", name="shop", profile_id="small", desired_capacity=4)
        path, terms = "clusters/shop/actions", {"profile_id": "large", "max_surge": "25%"}
        rollout = action_id(self.show("POST", path, {"rollout": terms | {"checkpoints": [25, 50]}}))
        until(lambda: "needs_resuming" in self.api.action(rollout)["outputs"])
        for verb in "resume_rollout", "pause_rollout", "rollback":
            self.finish("POST", path, {verb: {}})
        self.api.wait(rollout, "CANCELLED")
        self.api.act("shop", "rollout", expect=200, dry_run=True, **terms)
        why = {"processes": ["health"], "reason": "Network maintenance", "duration": 3600}
        self.finish("POST", path, {"suspend": why})
        self.finish("POST", path, {"resume": {}})
        self.api.attach("shop", "drain-first")
        self.api.create("policies", name="drain-slowly", spec=DELETION)
        swap = {"policy_id": "drain-first", "new_policy_id": "drain-slowly"}
        self.finish("POST", path, {"policy_replace": swap})
        self.finish("POST", "nodes/web-05/actions", {"rotate_lifecycle_url": {}})
        self.api.wait(self.api.delete("clusters/shop", force=True))

    def endpoints(self):
        self.api.create(
            "clusters",
            name="site",
            profile_id="small",
            desired_capacity=2,
            config={"node.port": 80},
        )
        self.show("GET", "clusters/site/endpoints")
        self.finish("POST", "clusters/site/actions", {"rotate_discovery_url": {}})
        secret = urlsplit(self.api.get("clusters/site")["discovery_url"]).path
        self.show("GET", secret, by=self.nobody.at(None))
        self.show("GET", secret, by=self.nobody.at(None), format="prometheus")
        self.api.wait(self.api.delete("clusters/site", force=True))

    def retained(self):
        config = {"node.name.format": "db-$I"}
        self.api.create("clusters", name="db", profile_id="small", config=config)
        self.api.attach("db", self.api.policy("stateful", "1.0"))
        for size in 2, 1:
            self.api.run("db", "resize", adjustment_type="EXACT_CAPACITY", number=size)
        self.show("GET", "retained")
        self.show("GET", "clusters/db/retained")
        self.finish("DELETE", "clusters/db/retained/2")
        self.api.wait(self.api.delete("clusters/db", force=True))

    def autoscaling(self):
        self.api.create("clusters", name="workers", profile_id="small", desired_capacity=1)
        node_url = self.api.get(f"nodes/{self.api.node_ids('workers')[0]}")["lifecycle_url"]
        own = {"metrics": {"connections": 3}}
        self.show("POST", urlsplit(node_url).path, own, by=self.nobody.at(None))
        for protected in True, False:
            said = {"protected": protected}
            self.show("POST", urlsplit(node_url).path, said, by=self.nobody.at(None))
        self.show("POST", "clusters/workers/metrics", {"metrics": {"load": 12}})
        metrics = [{"name": "load", "source": "reported", "target": 4}]
        self.api.attach("workers", self.api.policy("autoscale", "1.0", metrics=metrics))
        until(lambda: self.api.state("workers") == ("ACTIVE", 3, 3))
        self.show("GET", "clusters/workers/autoscale")
        self.show("POST", urlsplit(node_url).path, {"leave": True}, by=self.nobody.at(None))
        self.api.wait(self.api.delete("clusters/workers", force=True))

    def queue(self):
        show = functools.partial(self.show, headers={"Client-ID": str(uuid.uuid4())})
        drain, jobs = "/messaging/v2/queues/drain", "/messaging/v2/queues/jobs"
        show("GET", f"{drain}/messages", limit=1)
        claimed = show("POST", f"{drain}/claims", {"ttl": 300, "grace": 60}, limit=1)
        claim, (message,) = urlsplit(claimed.headers["Location"]).path, claimed.json()["messages"]
        show("GET", claim)
        show("PATCH", claim, {"ttl": 600})
        show("GET", f"{drain}/messages/{message['id']}")
        show("DELETE", f"/messaging{message['href']}")
        show("DELETE", claim)
        show("PUT", jobs)
        show("POST", f"{jobs}/messages", {"messages": [{"body": {"job": 7}, "ttl": 600}]})
        show("GET", f"{jobs}/stats")
        show("DELETE", f"{jobs}/messages", pop=1)
        show("DELETE", f"{drain}/messages", ids="2,3")
        show("POST", f"{jobs}/claims", {"ttl": 300}, expect=204)
        show("DELETE", jobs)
        show("POST", f"{drain}/purge")

    def receivers(self):
        fields = {"type": "webhook", "cluster_id": "web", "action": "CLUSTER_SCALE_OUT"}
        made = self.show("POST", "receivers", {"receiver": {"name": "grow"} | fields})
        self.show("PATCH", "receivers/grow", {"receiver": {"params": {"count": 2}}})
        self.show("GET", "receivers")
        self.show("GET", "receivers/grow")
        alarm = made.json()["receiver"]["channel"]["alarm_url"].removeprefix(self.api.url)
        self.finish("POST", alarm, {"count": 1}, by=self.nobody.at(None))
        self.show("POST", alarm, {"status": "resolved", "alerts": []}, by=self.nobody.at(None))
        self.show("DELETE", "receivers/grow")
        inbox = self.api.create("receivers", name="inbox", type="message")
        self.show(
            "POST",
            f"/messaging/v2/queues/senlin-receiver-{inbox}/messages",
            {"messages": [{"body": {"cluster": "web", "action": "CLUSTER_CHECK"}}]},
            headers={"Client-ID": str(uuid.uuid4())},
        )
        self.api.wait(self.api.get("actions", action="CLUSTER_CHECK")[-1]["id"])
        self.show("POST", "receivers/inbox/notify")

    def records(self):
        for kind in "actions", "events":
            listed = self.show("GET", kind, cluster_id="web", action="CLUSTER_SCALE_OUT", limit=1)
            self.show("GET", f"{kind}/{listed.json()[kind][0]['id']}")
        self.show("POST", "actions", expect=403)
        for path in "clusters", "nodes", "actions", "events", "policy-types":
            self.show("GET", path, by=self.api.at("1.0"))

    def farewell(self):
        dead = self.api.profile(fail=["check"])
        sick = self.api.cluster(
            1, profile=dead, name="sick", config={"node.name.format": "sick-$I"}
        )
        self.api.run(sick, "check")
        self.show("GET", "clusters/sick/conditions")
        self.finish("DELETE", "clusters/web")
        self.show("DELETE", "policies/drain-first")
        self.show("DELETE", "profiles/small")

    def leases(self, root, unwrap):
        def make(path, body):
            made = unwrap(self.show("POST", f"{root}/{path}", body).json())
            return f"{root}/{path}/{made['id']}"

        host = make("os-hosts", {"name": "compute-1", "vcpus": 64, "memory_mb": 262144})
        self.show("PUT", host, {"rack": "r12"})
        reservation = {"resource_type": "physical:host", "min": 1, "max": 1}
        reservation["hypervisor_properties"] = '[">=", "$vcpus", "32"]'
        period = {"start_date": "2130-03-24 15:00", "end_date": "2130-03-25 15:00"}
        lease = make("leases", {"name": "training", **period, "reservations": [reservation]})
        self.show("PUT", lease, {"end_date": "2130-03-26 15:00"})
        for path in f"{root}/leases", lease, f"{root}/os-hosts", host:
            self.show("GET", path)
        self.show("GET", f"{root}/os-hosts/allocations")
        self.show("GET", f"{host}/allocation")
        self.show("GET", f"{root}/os-hosts/properties", detail=True)
        self.show("PATCH", f"{root}/os-hosts/properties/rack", {"private": False})
        self.show("DELETE", lease)
        until(lambda: not unwrap(self.api.call("GET", f"{host}/allocation").json())["reservations"])
        self.show("DELETE", host)
