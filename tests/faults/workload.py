"""The users: they scale their clusters and answer hooks, and note what they were told."""

import contextlib
import random
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import requests

from tests.faults import autoscaling, jobs, rolling, unattended
from tests.faults.system import APIS, OBSERVER
from tests.support.api import Api, action_id, error
from tests.support.cloud import server_profile
from tests.support.health import watch
from tests.support.waiting import until

USERS, QUEUE = ["alpha-member", "beta-member"], "hooks"
START, SMALL, LARGE = 6, 6, 9
# A patient hook outlasts the run, so its action ends only if its message arrives.
PATIENT, HASTY = 3000, 5
# Each cluster's kind of hook, its timeout, and more of its deletion policy.
CLUSTERS = [
    ("zaqar", PATIENT, {}),
    ("webhook", PATIENT, {"reclaim": True}),
    ("webhook", HASTY, {}),
    ("zaqar", HASTY, {"grace_period": 1}),
    ("zaqar", PATIENT, {"reclaim": True}),
    ("webhook", PATIENT, {}),
    ("webhook", HASTY, {"grace_period": 1}),
    ("zaqar", HASTY, {}),
]
# The indexes of the clusters with a launch hook, of the one whose servers die, and of the one
# that is rolled out.
LAUNCHING, MORTAL, ROLLING = (0, 5), 1, 4
SET_UP_SECONDS = 120
DONE, REFUSED, UNKNOWN = "done", "refused", "unknown"


@dataclass
class Request:
    cluster: str
    verb: str
    params: dict
    sent: float
    answered: float | None = None
    status: int | None = None  # None if the API was dead, or died
    outcome: str = UNKNOWN
    detail: str = ""  # the action's id, or the error


class SettingUp(Api):
    """Bears with engines that have yet to load the cloud's libraries, which is not under test."""

    def call(self, *args, expect=None, **more):
        def answered():
            response = Api.call(self, *args, expect=..., **more)
            return response.status_code != 503 and [response]

        (response,) = until(answered, SET_UP_SECONDS)
        assert response.ok, response.text
        return response

    def wait(self, action, status="SUCCEEDED"):
        return super().wait(action, status, SET_UP_SECONDS)


class Workload:
    def __init__(self, system, webhook, application, seed):
        self._system, self._webhook, self._seed = system, webhook, seed
        self._application, self.ready = application, {}
        self.clusters, self.requests, self.messages = {}, [], []
        self.killed, self.leases, self.jobs = [], [], []
        self._no_more_scaling, self._over = threading.Event(), threading.Event()
        self._pool, self._running, self._drivers = ThreadPoolExecutor(64), [], []

    def prepare(self):
        for user in USERS:  # its first request makes the user's trust
            self._system.client(user).cluster(0)
        self.renter = self._system.client(USERS[0])
        self._terms = unattended.terms_of_rent(self.renter)
        self.autoscaled = autoscaling.create(self.renter)
        self.clusters = dict(self._pool.map(self._create, range(len(CLUSTERS))))

    @contextlib.contextmanager
    def running(self):
        self.jobs += jobs.begin(self.renter)
        self._drivers = [self._pool.submit(self._drive, each) for each in self.clusters]
        mortal, stop = list(self.clusters)[MORTAL], self._no_more_scaling
        kills = self._system, self._client(mortal), mortal, self._seed, stop, self.killed
        reporter = self._system.client(USERS[0], APIS[0])
        self._drivers += [
            self._pool.submit(unattended.kill_servers, *kills),
            self._pool.submit(unattended.rent, self.renter, self._terms, stop, self.leases),
            self._pool.submit(autoscaling.vary_load, reporter, self.autoscaled, self._seed, stop),
        ]
        self._drivers += [self._pool.submit(jobs.work, self._system, j, stop) for j in self.jobs]
        rolled = list(self.clusters)[ROLLING]
        looks = self._client(rolled), rolled, self._over, self.ready
        self._running += [self._pool.submit(rolling.note_ready, *looks)]
        self._running += [self._pool.submit(self._listen)]
        try:
            yield
        finally:
            self._no_more_scaling.set()
            self._over.set()
            self._pool.shutdown(cancel_futures=True)
        for each in self._running:
            if not each.cancelled():
                each.result()

    def stop_scaling(self):
        self._no_more_scaling.set()
        for each in self._drivers + [each for each in self._running if each.done()]:
            each.result()

    def is_ready(self, cluster):
        return all(node["ready"] for node in self._client(cluster).nodes(cluster))

    def _create(self, index):
        target, timeout, more = CLUSTERS[index]
        user = USERS[index % len(USERS)]
        api = SettingUp(self._system.urls[OBSERVER], self._system.token(user))
        hooks = {"type": "zaqar", "timeout": timeout, "params": {"queue": QUEUE}}
        if target == "webhook":
            hooks = self._webhook.hook(timeout)
        # With ports of ours, or with those that Nova makes.
        profile = server_profile(api) if index < 4 else server_profile(api, networks=[])
        deletion = {"version": "1.2", "hooks": hooks, **more}
        cluster = api.cluster(START, profile=profile, deletion=deletion)
        if index in LAUNCHING:
            api.attach(cluster, api.policy("launch", "1.0", hooks=hooks))
        if index == MORTAL:
            watch(api, cluster, interval=2)
        if index == ROLLING:
            rolling.add_signal(api, cluster, self._application)
        return cluster, {"index": index, "user": user, "target": target, "timeout": timeout}

    def _drive(self, cluster):
        about = self.clusters[cluster]
        rng, observer = random.Random(f"{self._seed} {about['index']}"), self._client(cluster)
        while not self._no_more_scaling.wait(rng.uniform(0.3, 1.5)):
            found, count = observer.get(f"clusters/{cluster}"), rng.randint(1, 3)
            size = found["desired_capacity"]
            if size < SMALL or (size < LARGE and rng.random() < 0.4):
                choices = [("scale_out", {"count": count}), _resize(count)]
            else:
                named = {"nodes": rng.sample(found["nodes"], count), "destroy_after_deletion": True}
                choices = [("scale_in", {"count": count}), _resize(-count), ("del_nodes", named)]
            if about["index"] == ROLLING and rng.random() < 0.7:
                choices = [("rollout", rolling.terms(observer, cluster, self._application))]
            self._send(cluster, *rng.choice(choices), rng.choice(APIS))

    def _listen(self):
        queues = [Api(self._system.zaqar.url, self._system.token(user)) for user in USERS]
        taken, known, rng = 0, set(), random.Random(self._seed)
        while not self._over.wait(0.2):
            posted = self._webhook.messages[taken:]
            taken += len(posted)
            for message in posted + [each for queue in queues for each in _take(queue)]:
                self.messages.append(message | {"received": time.time()})
                token = message["lifecycle_action_token"]
                if (
                    message["lifecycle_transition_type"] in ("termination", "launch")
                    and token not in known
                ):
                    known.add(token)
                    self._running.append(self._pool.submit(self._answer, message, rng.random()))

    def _answer(self, message, seed):
        """Answers after a while, until it is told how the hook ended. Or, if hasty, never."""
        cluster, rng = message["cluster_id"], random.Random(seed)
        if self.clusters[cluster]["timeout"] == HASTY and rng.random() < 0.5:
            return
        # A rollout would ask again only after a minute, and outlast the calm.
        declines = 0 if self.clusters[cluster]["index"] == ROLLING else 15
        (result,) = rng.choices(["CONTINUE", "ABANDON", "DECLINE"], [70, 15, declines])
        params = {
            "lifecycle_action_token": message["lifecycle_action_token"],
            "result": "CONTINUE" if message["lifecycle_transition_type"] == "launch" else result,
        }
        pause = rng.uniform(0, 2)
        while not self._over.wait(pause):
            request, pause = (
                self._send(cluster, "complete_lifecycle", params, rng.choice(APIS)),
                0.5,
            )
            if request.status not in (None, 503):
                return

    def _send(self, cluster, verb, params, name):
        self.requests.append(request := Request(cluster, verb, params, time.time()))
        try:
            response = self._client(cluster, name).act(cluster, verb, expect=..., **params)
        except requests.RequestException as failure:
            request.detail = type(failure).__name__
            if "Connection refused" in str(failure):
                request.outcome = REFUSED
        else:
            request.status = response.status_code
            request.detail = action_id(response) if response.ok else error(response)[1]
            if "may or may not" not in request.detail:
                request.outcome = DONE if response.ok else REFUSED
        request.answered = time.time()
        return request

    def _client(self, cluster, *name):
        return self._system.client(self.clusters[cluster]["user"], *name)


def _resize(number):
    return "resize", {"adjustment_type": "CHANGE_IN_CAPACITY", "number": number}


def _take(queue):
    path, headers = f"/messaging/v2/queues/{QUEUE}/messages", {"Client-ID": str(uuid.uuid4())}
    reply = queue.call("DELETE", path, headers=headers, pop=20)
    return [each["body"] for each in reply.json()["messages"]] if reply.content else []
