"""The pieces of work that are timed, the same for us and for Senlin."""

import http.client
import json
import socket
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

from tests.support.api import FINAL, spec, unique

LONG = 3000
SILENT = {"hook": {"type": "none"}, "version": "1.2"}


class Sink:
    """Notes when each hook message arrives, at little cost: it shares the cores with the rest."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
        self.port = self._listener.getsockname()[1]
        self._arrivals = []
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            connection, _ = self._listener.accept()
            with connection:
                data = b""
                while not data.endswith(b"}") and (more := connection.recv(65536)):
                    data += more
                message = json.loads(data.partition(b"\r\n\r\n")[2])
                self._arrivals.append((time.time(), message["lifecycle_action_token"]))
                connection.sendall(b"HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n")

    def take(self, count):
        """The time and the token of each of the next messages."""
        watch(lambda: len(self._arrivals) >= count)
        taken, self._arrivals = self._arrivals, []
        return taken


def watch(condition):
    """Looks every 5% of the time so far, so that looking costs either side about as little."""
    began = time.time()
    while not (value := condition()):
        elapsed = time.time() - began
        assert elapsed < 900, "The work did not end."
        time.sleep(min(0.5, max(0.002, elapsed / 20)))
    return value


def timed(work):
    began = time.time()
    work()
    return time.time() - began


def together(address, path, headers, clients=4, stop=None, count=200):
    """Gives the median seconds of a read that clients make ``count`` times, or until ``stop``."""

    def client():
        connection, seconds = http.client.HTTPConnection(address, timeout=120), []
        while not stop.is_set() if stop else len(seconds) < count:
            began = time.time()
            connection.request("GET", f"/v1/{path}", headers=headers)
            response = connection.getresponse()
            assert (response.status, bool(response.read())) == (200, True)
            seconds.append(time.time() - began)
        connection.close()
        return seconds

    with ThreadPoolExecutor(clients) as pool:
        runs = [pool.submit(client) for _ in range(clients)]
    return statistics.median(each for run in runs for each in run.result())


class Service:
    """A clustering API, with a profile whose nodes take no time and a hook that reaches a sink."""

    def __init__(self, url, token, profile, hook, sink):
        self._http = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
        self._headers = {
            "X-Auth-Token": token,
            "OpenStack-API-Version": "clustering 1.14",
            "Content-Type": "application/json",
        }
        self._hook, self._sink = hook, sink
        self._profile = self.create("profiles", "profile", spec=profile)[0]

    def speak(self, version):
        self._headers["OpenStack-API-Version"] = f"clustering {version}"

    def fetch(self, method, path, body=None):
        def exchange():
            self._http.request(method, path, body and json.dumps(body).encode(), self._headers)
            return self._http.getresponse()

        try:
            response = exchange()
        except ConnectionError:  # the server has closed an idle connection
            self._http.close()
            response = exchange()
        content = response.read()
        assert response.status < 300, (method, path, response.status, content)
        return content, response.headers.get("Location", "").rpartition("/")[2]

    def get(self, path):
        content, *_ = json.loads(self.fetch("GET", f"/v1/{path}")[0]).values()  # links may follow
        return content

    def create(self, collection, key, **fields):
        content, action = self.fetch(
            "POST", f"/v1/{collection}", {key: {"name": unique(key), **fields}}
        )
        return json.loads(content)[key]["id"], action

    def act(self, cluster, verb, **params):
        return self.fetch("POST", f"/v1/clusters/{cluster}/actions", {verb: params})[1]

    def wait(self, action):
        ended = watch(lambda: (found := self.get(f"actions/{action}"))["status"] in FINAL and found)
        assert ended["status"] == "SUCCEEDED", ended["status_reason"]

    def cluster(self, size):
        cluster, action = self.create(
            "clusters", "cluster", profile_id=self._profile, desired_capacity=size
        )
        self.wait(action)
        return cluster

    def hooked(self, size, timeout=LONG, hook=None, version="1.1"):
        cluster, hooks = self.cluster(size), (hook or self._hook) | {"timeout": timeout}
        deletion = spec("senlin.policy.deletion", version, hooks=hooks)
        policy, _ = self.create("policies", "policy", spec=deletion)
        self.wait(self.act(cluster, "policy_attach", policy_id=policy))
        return cluster

    def delete(self, cluster, force=False):
        body = {"force": True} if force else None
        self.wait(self.fetch("DELETE", f"/v1/clusters/{cluster}", body)[1])

    def come_and_go(self, size):
        """Creates a cluster, drains all its nodes and deletes it. It gives the cluster's id."""
        cluster = self.hooked(size, **SILENT)
        self.act(cluster, "scale_in", count=size)
        self.delete(cluster, force=True)  # or it would wait for the hooks
        return cluster

    # Each of these gives the seconds of one run.

    def create_nodes(self, count):
        return timed(lambda: self.cluster(count))

    def announce(self, count):
        """A scale-in, until the last hook arrives. The hooks are then completed."""
        cluster = self.hooked(count)
        began = time.time()
        parent = self.act(cluster, "scale_in", count=count)
        arrivals = self._sink.take(count)
        for _, token in arrivals:
            self.act(cluster, "complete_lifecycle", lifecycle_action_token=token)
        self.wait(parent)
        return arrivals[-1][0] - began

    def queue_hooks(self, count):
        """A scale-in, until all its hooks are in the built-in queue."""
        name = f"hooks-{time.time_ns()}"
        cluster = self.hooked(count, hook={"type": "zaqar", "params": {"queue": name}})

        def queued():
            stats = self.fetch("GET", f"/messaging/v2/queues/{name}/stats")[0]
            return json.loads(stats)["messages"]["total"] == count

        return timed(lambda: (self.act(cluster, "scale_in", count=count), watch(queued)))

    def life(self, count):
        """A cluster's creation, the drain of all its nodes, and its deletion."""
        return timed(lambda: self.come_and_go(count))

    def complete(self, cluster, think):
        """From an answer that took ``think`` seconds to give, until the parent succeeds."""
        parent = self.act(cluster, "scale_in")
        ((_, token),) = self._sink.take(1)
        time.sleep(think)
        began = time.time()
        self.act(cluster, "complete_lifecycle", lifecycle_action_token=token)
        self.wait(parent)
        return time.time() - began

    def time_out(self, count, timeout):
        """From the deadline, which counts from the parent's start, until the parent succeeds."""
        parent = self.act(self.hooked(count, timeout), "scale_in", count=count)
        deadline = watch(lambda: self.get(f"actions/{parent}")["start_time"]) + timeout
        self._sink.take(count)
        time.sleep(max(0, deadline - time.time()))
        self.wait(parent)
        return time.time() - deadline

    def request_together(self, path, *more, count=200):
        address = f"{self._http.host}:{self._http.port}"
        return together(address, path, self._headers, *more, count=count)

    def request(self, path, count=200):
        return statistics.median(
            timed(lambda: self.fetch("GET", f"/v1/{path}")) for _ in range(count)
        )
