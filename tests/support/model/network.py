"""What the service reaches over HTTP: the nodes' health pages, and a Prometheus."""

import json
from typing import NamedTuple
from urllib.parse import urlsplit

from senlin_lite.cloud.outbound import Reply
from tests.support.scene import Commits

PAGE, PROMETHEUS = "http://pages.example/{nodename}", "http://prometheus.example"
HEALTH_URL = "health URL"  # among the signals that a server has passed
ERROR_RATE, MAX_ERROR_RATE = 'max(errors{id=~"$resource_ids"})', 0.1


class Reading(NamedTuple):
    """What Prometheus has said of some nodes' error rate."""

    at: float
    nodes: set
    is_good: bool


class Network:
    def __init__(self, stage):
        self._stage, self._cloud = stage, stage.world
        self.node_ids, self._read_at = {}, None  # by name
        self.load, self.partial_since = 0, None
        self.scrapes, self.readings = True, []  # whether it has the nodes' series

    def request(self, _conf, _method, url, **_options):
        """Stands in for ``outbound.request``, so that no socket is opened."""
        if url.startswith(PROMETHEUS):
            return self._errors(url) if "errors" in url else self._load()
        name = urlsplit(url).path[1:]
        if self._read_at != Commits.count:  # a name may have passed to another node
            self._read_at = Commits.count
            self.node_ids = {node.name: node.id for node in self._stage.nodes}
        server = self._cloud.server_of(self.node_ids.get(name))
        return Reply(200 if self._cloud.probe(server, HEALTH_URL) else 503, b"well", False)

    def _load(self):
        return self._answer(0 if self.partial_since else self.load)

    def _errors(self, url):
        """Answers for the servers that the query names. One that does not run has no series."""
        cloud = self._cloud
        named = [each for each in cloud.servers.values() if each.id in url]
        scraped = [each for each in named if each.state.runs and self.scrapes]
        if "count" in url:
            return self._answer(len(scraped))
        rate = max((cloud.build_of(each).error_rate for each in scraped), default=float("nan"))
        is_good = rate <= MAX_ERROR_RATE and not self.partial_since
        self.readings.append(Reading(cloud.clock(), {each.node for each in scraped}, is_good))
        return self._answer(0 if self.partial_since else rate)

    def _answer(self, value):
        body = {"status": "success", "data": {"resultType": "scalar", "result": [0, str(value)]}}
        body["warnings"] = ["remote_read: connection refused"] if self.partial_since else []
        return Reply(200, json.dumps(body).encode(), False)
