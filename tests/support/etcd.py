"""A client that writes to a real etcd without pause, and a witness of its quorum."""

import base64
import contextlib
import itertools
import json
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection, HTTPException

PAUSE = 0.02


def call(port, path, patience=30, **body):
    """A member's reply, or None if it has not succeeded."""
    with contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=patience)) as http:
        try:
            http.request("POST", f"/v3/{path}", json.dumps(body))
            reply = http.getresponse()
            return json.load(reply) if reply.status == 200 else None
        except (OSError, HTTPException):
            return None


def encoded(text):
    return base64.b64encode(text.encode()).decode()


def keys_at(port):
    """The keys in one member's own copy, once that has caught up."""
    found = call(port, "kv/range", key=encoded("k"), range_end=encoded("l"), keys_only=True)
    return {base64.b64decode(each["key"]).decode() for each in found.get("kvs", ())}


class Witness:
    """Writes, and asks each member for its status, until the end of the ``with`` block.

    A member answers only once it has joined the others. Its outage is taken to last from the
    beginning of its last answered call to the end of its next one, which errs on the long side.
    """

    def __init__(self, ports):
        self.ports = ports
        self.outages = {port: [] for port in ports}  # each is [since, until]
        self.identities = {port: set() for port in ports}
        self.acknowledged = []
        # For each write that all members have failed: the terms of the writes before and after it.
        self.stalls = []
        self._ended, self._threads = threading.Event(), ThreadPoolExecutor(len(ports) + 1)

    def __enter__(self):
        self._work = [self._threads.submit(self._watch, port) for port in self.ports]
        self._work.append(self._threads.submit(self._write))
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._threads.shutdown()
        for each in self._work:
            each.result()

    def is_out(self, port):
        return any(until == math.inf for _, until in self.outages[port])

    def counts(self):
        """How often each member has been out."""
        return [len(self.outages[port]) for port in self.ports]

    def losses_of_quorum(self):
        """The pairs of members that may have been out at the same time."""
        spans = [(port, *span) for port in self.ports for span in self.outages[port]]
        pairs = itertools.combinations(spans, 2)
        return [(a, b) for a, b in pairs if a[0] != b[0] and a[1] < b[2] and b[1] < a[2]]

    def _watch(self, port):
        answered_at = time.monotonic()
        while not self._ended.wait(PAUSE):
            began = time.monotonic()
            if status := call(port, "maintenance/status"):
                header, answered_at = status["header"], began
                self.identities[port].add((header["cluster_id"], header["member_id"]))
                if self.is_out(port):
                    self.outages[port][-1][1] = time.monotonic()
            elif not self.is_out(port):
                self.outages[port].append([answered_at, math.inf])

    def _write(self):
        term, has_stalled, turns = 0, False, itertools.cycle(self.ports)
        for key in map("k{}".format, itertools.count()):
            if self._ended.wait(PAUSE):
                return
            ports = itertools.islice(turns, len(self.ports))
            replies = (call(port, "kv/put", 3, key=encoded(key)) for port in ports)
            if not (reply := next(filter(None, replies), None)):
                has_stalled = True
                continue
            self.acknowledged.append(key)
            before, term = term, int(reply["header"]["raft_term"])
            if has_stalled:
                self.stalls.append((before, term))
            has_stalled = False
