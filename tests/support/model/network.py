"""What the service reaches over HTTP: the nodes' health pages, and a Prometheus."""

import json
from urllib.parse import urlsplit

from senlin_lite.cloud.outbound import Reply

PAGE, PROMETHEUS = "http://pages.example/{nodename}", "http://prometheus.example"


class Network:
    def __init__(self, stage):
        self._stage, self._cloud = stage, stage.world
        self.node_ids = {}  # by name
        self.load, self.partial_since = 0, None

    def request(self, _conf, _method, url, **_options):
        """Stands in for ``outbound.request``, so that no socket is opened."""
        if url.startswith(PROMETHEUS):
            return self._query()
        name = urlsplit(url).path[1:]
        if name not in self.node_ids:
            self.node_ids = {node.name: node.id for node in self._stage.nodes}
        server = self._cloud.server_of(self.node_ids.get(name))
        return Reply(200 if server and self._cloud.page_is_well(server) else 503, b"well", False)

    def _query(self):
        value = 0 if self.partial_since else self.load
        body = {"status": "success", "data": {"resultType": "scalar", "result": [0, str(value)]}}
        body["warnings"] = ["remote_read: connection refused"] if self.partial_since else []
        return Reply(200, json.dumps(body).encode(), False)
