"""Real objects for generated requests to name, each made when it is first needed."""

import re
import uuid
from functools import cached_property

from tests.support import leases
from tests.support.api import unique
from tests.support.autoscale import autoscale, reported
from tests.support.waiting import until

REFERENCES = (
    "profile_id",
    "policy_id",
    "cluster_id",
    "node_id",
    "claim_id",
    "lifecycle_action_token",
)


class Scene:
    """Its attributes are named like the variables of paths and the fields of bodies."""

    path, property_name, index = "details.labels", "rack", 2

    def __init__(self, api, sink):
        self._api, self._sink = api, sink

    @cached_property
    def profile_id(self):
        return self._api.profile()

    @cached_property
    def policy_id(self):
        return self._api.policy(version="1.2", hooks=self._sink.hook(), max_draining=5)

    @cached_property
    def cluster_id(self):
        cluster = self._api.cluster(3, profile=self.profile_id)
        self._api.attach(cluster, self.policy_id)
        return cluster

    @cached_property
    def autoscaled_id(self):
        cluster = self._api.cluster(profile=self.profile_id)
        autoscale(self._api, cluster, reported(), interval=3600)
        return cluster

    @cached_property
    def shrunk_id(self):
        """A stateful cluster, of which ``index`` is retained."""
        cluster = self._api.cluster(self.index, profile=self.profile_id)
        self._api.attach(cluster, self._api.policy("stateful", "1.0"))
        self._api.run(cluster, "scale_in")
        return cluster

    @cached_property
    def node_id(self):
        return self._api.node_ids(self.cluster_id)[0]

    @cached_property
    def spare_id(self):
        return self._api.create("nodes", profile_id=self.profile_id)

    @cached_property
    def hook(self):
        self._api.act(self.cluster_id, "scale_in")
        return until(lambda: self._api.hooks(self.cluster_id))[0]

    @property
    def token(self):
        return self.hook["lifecycle_action_token"]

    action_id = lifecycle_action_token = token

    @cached_property
    def event_id(self):
        return self._api.get("events", oid=self.cluster_id)[0]["id"]

    @cached_property
    def webhook_id(self):
        fields = {"cluster_id": self.cluster_id, "action": "CLUSTER_SCALE_OUT"}
        return self._api.create("receivers", type="webhook", **fields)

    @cached_property
    def receiver_id(self):
        return self._api.create("receivers", type="message")

    @property
    def suffix(self):
        return self.receiver_id

    @cached_property
    def rack(self):
        return unique("rack")

    @cached_property
    def host_id(self):
        host = {"name": unique("host"), "rack": self.rack}
        return self._api.call("POST", leases.HOSTS, host).json()["id"]

    @cached_property
    def lease_id(self):
        assert self.host_id
        return leases.book(self._api, leases.asked(self.rack, start=3600))["id"]

    @cached_property
    def queue(self):
        name, client = unique("queue"), {"Client-ID": str(uuid.uuid4())}
        messages = {"messages": [{"body": number} for number in range(3)]}
        self._api.call("POST", f"/messaging/v2/queues/{name}/messages", messages, headers=client)
        return name

    @cached_property
    def _claimed(self):
        claims = f"/messaging/v2/queues/{self.queue}/claims"
        return self._api.call("POST", claims, limit=1).json()["messages"][0]

    @property
    def message_id(self):
        return self._claimed["id"]

    @property
    def claim_id(self):
        return self._claimed["claim_id"]

    def steer(self, case):
        """Leads a generated request past the refusals that nearly all would end at."""
        path, names = case.path, re.findall(r"\{(\w+)\}", case.path)
        case.path_parameters = {name: self._variable(name, path) for name in names}
        case.headers["OpenStack-API-Version"] = "clustering latest"
        case.body, case.query = self._furnish(case.body, path), self._furnish(case.query, path)
        if path.endswith("/ops") and isinstance(case.body, dict):
            case.body = {"reboot": next(iter(case.body.values()), None)}

    def _variable(self, name, path):
        if path.endswith("/autoscale"):
            return self.autoscaled_id
        if name == "cluster_id" and "/retained" in path:
            return self.shrunk_id
        if name == "key" and "/hooks/" in path:
            return self.hook["callback_url"].rpartition("/")[2]
        if name == "key":
            return self._api.get(f"nodes/{self.node_id}")["lifecycle_url"].rpartition("/")[2]
        if name == "type_name":
            return "local.dummy-1.0" if "profile" in path else "senlin.policy.deletion-1.2"
        return getattr(self, "queue" if name == "name" else name)

    def _furnish(self, value, path):
        """The generated value, with real objects wherever it names one."""
        if isinstance(value, list):
            return [self._furnish(each, path) for each in value]
        if not isinstance(value, dict):
            return value
        kept = [key for key in value if key not in ("marker", "sort")]
        return {key: self._field(key, value[key], path) for key in kept}

    def _field(self, key, value, path):
        if key in REFERENCES:
            return getattr(self, key) if isinstance(value, str) else value
        if key in ("min_size", "desired_capacity") and isinstance(value, int):
            return value % 4
        if key == "max_size" and isinstance(value, int):
            return value % 20
        if key == "nodes" and isinstance(value, list):
            return [self.node_id, self.spare_id][len(value) % 2 :][:1]
        if key == "nodes" and isinstance(value, dict):
            return {self.node_id: self.spare_id}
        if key == "type" and "/adopt" in path:
            return "local.dummy-1.0"
        if key in ("start_date", "end_date") and self.host_id:
            return leases.date(86400 if key == "start_date" else 90000)
        return self._furnish(value, path)
