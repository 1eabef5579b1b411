"""The application of the cluster that is rolled out: its health pages, and its Prometheus."""

import re
import time

from tests.standins.http import StandIn, on

BOOT_SECONDS = 0.5
ID = re.compile(r"[0-9a-f-]{36}")


class Application(StandIn):
    """No fault touches it. It notes what it has told the service, and when."""

    def __init__(self):
        self.passed = {}  # by the node's name: when its page first passed
        self.readings = []  # each with the servers whose error rate it gave
        self._first_asked = {}
        super().__init__()

    @on("GET", "/pages/(.*)")
    def page(self, _call, name):
        now = time.time()
        if now >= self._first_asked.setdefault(name, now) + BOOT_SECONDS:
            self.passed.setdefault(name, now)
        return (200, b"well") if name in self.passed else (503, b"booting")

    @on("GET", "/api/v1/query")
    def query(self, call):
        servers = sorted({*ID.findall(call.query["query"])})
        if is_census := call.query["query"].startswith("count("):
            self.readings.append({"at": time.time(), "servers": servers})  # the last of its queries
        result = {"resultType": "scalar", "result": [0, str(len(servers) if is_census else 0)]}
        return 200, {"status": "success", "data": result}
