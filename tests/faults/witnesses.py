"""What is seen from outside while the faults go on: by the cloud, and through the API."""

import contextlib
import random
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from tests.support.api import WAITING_ON_HOOK

POLL_SECONDS = 0.2
SLOWEST_CALL = 0.25  # so that engines have work in hand when they are hit


class CloudLog:
    """Every server that Nova has made, with when it was made and first asked to go."""

    def __init__(self, nova, seed):
        self.servers = {}
        self._answer, self._rng = nova.answer, random.Random(seed)
        nova.answer = self._note

    def _note(self, call):
        arrived = time.time()
        time.sleep(self._rng.uniform(0, SLOWEST_CALL))
        status, body, *more = self._answer(call)
        if call.method == "POST" and call.path.endswith("/servers"):
            node = call.json["server"]["metadata"]["cluster_node_id"]
            self.servers[body["server"]["id"]] = {"node": node, "made": arrived, "deleted": None}
        elif call.method == "DELETE" and (named := re.search("/servers/([^/]+)$", call.path)):
            server = self.servers[named[1]]
            server["deleted"] = server["deleted"] or arrived
        elif "versions" in (body or ()) or "version" in (body or ()):
            # Discovery must not lead an engine around its proxy.
            for version in body.get("versions") or [body["version"]]:
                version["links"] = [{"rel": "self", "href": f"http://{call.headers['Host']}/v2.1/"}]
        return status, body, *more


class Observer:
    """Asks again and again which engines own actions, and which hooks wait."""

    def __init__(self, admin):
        self._admin = admin
        self.polls, self.last_waiting, self.engines = [], {}, {}
        self._over = threading.Event()

    @contextlib.contextmanager
    def running(self):
        with ThreadPoolExecutor(1) as pool:
            polling = pool.submit(self._poll)
            try:
                yield
            finally:
                self._over.set()
        polling.result()

    def _poll(self):
        while not self._over.wait(POLL_SECONDS):
            asked = time.time()
            found = self._admin.get(
                "actions", global_project=True, status=["RUNNING", WAITING_ON_HOOK]
            )
            owners = {action["owner"] for action in found} - {None}
            self.polls.append({"asked": asked, "answered": time.time(), "owners": sorted(owners)})
            for action in found:
                if action["status"] == WAITING_ON_HOOK:
                    self.last_waiting[action["id"]] = asked
            if owners - self.engines.keys():
                self.engines |= {each["id"]: each["host"] for each in self._admin.get("services")}
