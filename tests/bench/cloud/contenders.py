"""The ways to get a group of servers, and to be rid of it."""

import time
from concurrent.futures import ThreadPoolExecutor

from senlin_lite.conf.options import list_opts
from tests.support.api import FINAL, Api, action_id, unique

(WORKERS,) = [opt.default for opt in dict(list_opts())["engine"] if opt.name == "workers"]
# Seconds between questions. Nova's and Heat's answers cost enough to slow the work down.
OFTEN, SELDOM = 0.25, 1
NEARLY_DONE = 10  # servers
PATIENCE = 900


def poll(condition, pause=OFTEN):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"The work did not end within {PATIENCE} s."
        time.sleep(pause)
    return value


def in_parallel(work, items):
    with ThreadPoolExecutor(WORKERS) as pool:
        return list(pool.map(work, items))


def answer_hooks(count, fetch, complete, pause=OFTEN):
    """Completes each hook as soon as ``fetch`` gives it, until so many are done."""

    def arrivals():
        seen = set()
        while len(seen) < count:
            for hook in poll(lambda: set(fetch()) - seen, pause):
                seen.add(hook)
                yield hook

    in_parallel(complete, arrivals())


class Contender:
    """``create(count)`` and ``drain_and_delete()`` are timed, and return when the work is done."""

    def prepare_to_drain(self):
        """Runs between the two, and is not timed."""

    def clear_away(self):
        """Runs after them, and is not timed."""


class BareLoop(Contender):
    """Calls Nova and nothing else. It stores nothing, retries nothing and drains nothing."""

    name = "Bare loop"

    def __init__(self, project):
        self.project, self._nova = project, project.client("nova", user_agent="bare-loop")

    def create(self, count):
        self._servers = in_parallel(self._boot, range(count))
        self._await_none("status=BUILD")

    def drain_and_delete(self):
        in_parallel(lambda server: self._nova.delete(f"/servers/{server}"), self._servers)
        self._await_none()

    def _boot(self, index):
        name = unique("node")
        server = {
            "name": name,
            "flavorRef": self.project.flavor,
            "imageRef": self.project.image,
            "networks": [{"uuid": self.project.network}],
            # As many tags and as much metadata as a cluster's server has.
            "tags": [name],
            "metadata": {"group": "loop", "member": name, "index": str(index)},
        }
        return self._nova.post("/servers", json={"server": server}).json()["server"]["id"]

    def _await_none(self, query=""):
        """Lists only a few ids, which is cheap, and asks often only near the end."""

        def fewer_than(limit):
            return len(self._nova.get(f"/servers?limit={limit}&{query}").json()["servers"]) < limit

        poll(lambda: fewer_than(NEARLY_DONE), SELDOM)
        poll(lambda: fewer_than(1))


class Clustering(Contender):
    """A cluster of ours or of Senlin's, with a deletion policy whose hook goes to Zaqar."""

    def __init__(self, name, project, url):
        self.name, self.project = name, project
        self._api = Api(url, project.session.get_token(), "1.14")
        self._profile = self._api.profile(
            "os.nova.server",
            flavor=project.flavor,
            image=project.image,
            networks=[{"network": project.network}],
        )
        queue = unique("hooks")
        self._queue = f"/v2/queues/{queue}"
        project.zaqar.put(self._queue)
        hooks = {"type": "zaqar", "timeout": 2 * PATIENCE, "params": {"queue": queue}}
        self._policy = self._api.policy(hooks=hooks)

    def create(self, count):
        cluster = {"name": unique("bench"), "profile_id": self._profile, "desired_capacity": count}
        reply = self._api.call("POST", "clusters", {"cluster": cluster})
        self._cluster, self._count = reply.json()["cluster"]["id"], count
        self._await(action_id(reply))

    def prepare_to_drain(self):
        self._await(self._api.act(self._cluster, "policy_attach", policy_id=self._policy))

    def drain_and_delete(self):
        scale_in = self._api.act(self._cluster, "scale_in", count=self._count)
        answer_hooks(self._count, self._claim, lambda hook: self._api.complete(self._cluster, hook))
        self._await(scale_in)

    def clear_away(self):
        self._await(self._api.delete(f"clusters/{self._cluster}"))
        self.project.zaqar.post(f"{self._queue}/purge", json={"resource_types": ["messages"]})

    def _claim(self):
        terms = {"ttl": 2 * PATIENCE, "grace": 60}
        reply = self.project.zaqar.post(f"{self._queue}/claims?limit=20", json=terms)
        messages = reply.json()["messages"] if reply.content else ()
        return [message["body"]["lifecycle_action_token"] for message in messages]

    def _await(self, action):
        ended = poll(lambda: (found := self._api.action(action))["status"] in FINAL and found)
        assert ended["status"] == "SUCCEEDED", ended["status_reason"]


class Heat(Contender):
    """A stack of one ``OS::Heat::AutoScalingGroup``, with a pre-delete hook on each server.

    Heat runs that hook only when a whole stack is deleted, and not when a group shrinks.
    """

    name = "Heat"

    def __init__(self, project):
        self.project, self._heat = project, project.heat

    def create(self, count):
        server = {
            "flavor": self.project.flavor,
            "image": self.project.image,
            "networks": [{"network": self.project.network}],
            # Otherwise Heat wraps its own agents' set-up around the server's user data.
            "user_data_format": "RAW",
        }
        member = {"type": "OS::Nova::Server", "properties": server}
        sizes = {"min_size": 0, "max_size": count, "desired_capacity": count}
        group = {"type": "OS::Heat::AutoScalingGroup", "properties": sizes | {"resource": member}}
        hooks = {"group": {"*": {"hooks": "pre-delete"}}}
        name, self._count = unique("bench"), count
        stack = {
            "stack_name": name,
            "template": {"heat_template_version": "2021-04-16", "resources": {"group": group}},
            "environment": {"resource_registry": {"resources": hooks}},
        }
        self._id = self._heat.post("/stacks", json=stack).json()["stack"]["id"]
        self._path = f"/stacks/{name}/{self._id}"
        poll(lambda: self._status() == "CREATE_COMPLETE", SELDOM)

    def prepare_to_drain(self):
        links = self._heat.get(f"{self._path}/resources/group").json()["resource"]["links"]
        (self._members,) = [link["href"] for link in links if link["rel"] == "nested"]
        self._marker = self._events(sort_dir="desc", limit=1)[0]["id"]

    def drain_and_delete(self):
        self._heat.delete(self._path)
        answer_hooks(self._count, self._paused, self._release, SELDOM)
        poll(lambda: self._status() is None, SELDOM)

    def _status(self):
        """Lists the stack, because showing it would make Heat load its resources."""
        for stack in self._heat.get(f"/stacks?id={self._id}").json()["stacks"]:
            assert "FAILED" not in stack["stack_status"], stack["stack_status_reason"]
            return stack["stack_status"]
        return None

    def _events(self, **query):
        return self._heat.get(f"{self._members}/events", params=query).json()["events"]

    def _paused(self):
        """Reads from the same marker each time, since Heat may store events out of order."""
        self._status()  # a stack that has failed reaches no more hooks
        # A hook's event bears the action that the resource did last.
        events = self._events(sort_dir="asc", marker=self._marker, resource_action="CREATE")
        return [e["resource_name"] for e in events if "paused" in e["resource_status_reason"]]

    def _release(self, name):
        signal = {"unset_hook": "pre-delete"}
        self._heat.post(f"{self._members}/resources/{name}/signal", json=signal)
