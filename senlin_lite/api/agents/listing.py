"""One state of a cluster's endpoints, in the forms in which it is sent. Each is made only once."""

import gzip
import hashlib
from collections.abc import Sequence

import orjson

from senlin_lite.api.reply import Reply
from senlin_lite.model.addresses import as_host
from senlin_lite.model.endpoints import Endpoint
from senlin_lite.model.records import Json

JSON, PROMETHEUS = FORMATS = ("json", "prometheus")
COMPRESS_FROM = 16_384  # bytes


class Listing:
    def __init__(self, cluster_id: str, serial: int, endpoints: Sequence[Endpoint]) -> None:
        self._cluster_id, self.serial, self.endpoints = cluster_id, serial, endpoints
        listed = orjson.dumps([_plain(each) for each in endpoints])
        self.version = hashlib.sha256(listed).hexdigest()[:32]
        whole = b'{"endpoints":%s,"version":"%s"}' % (listed, self.version.encode())
        self._bodies, self._compressed = {JSON: whole}, dict[str, bytes]()

    def reply(self, form: str, takes_gzip: bool, more_headers: dict[str, str]) -> Reply:
        if form not in self._bodies:
            groups = [_target_group(self._cluster_id, e) for e in self.endpoints if e.address]
            self._bodies[form] = orjson.dumps(groups)
        body, headers = self._bodies[form], {"Cache-Control": "no-store", **more_headers}
        if not takes_gzip or len(body) < COMPRESS_FROM:
            return Reply(body, headers)
        if form not in self._compressed:
            self._compressed[form] = gzip.compress(body, 1)
        return Reply(self._compressed[form], headers | {"Content-Encoding": "gzip"})


def _plain(endpoint: Endpoint) -> Json:
    return {
        "node_id": endpoint.node_id,
        "name": endpoint.name,
        "index": endpoint.number,
        "address": endpoint.address,
        "port": endpoint.port,
        "profile_id": endpoint.profile_id,
        "zone": endpoint.zone,
    }


def _target_group(cluster_id: str, endpoint: Endpoint) -> Json:
    """Describes a node to Prometheus. Labels that began with ``__meta_`` would reach no series."""
    host = as_host(str(endpoint.address))
    labels = {
        "cluster_id": cluster_id,
        "node_id": endpoint.node_id,
        "node_name": endpoint.name,
        "resource_id": endpoint.resource_id,
        "profile_id": endpoint.profile_id,
        "zone": endpoint.zone,
        "__meta_senlin_index": str(endpoint.number),
    }
    return {
        "targets": [f"{host}:{endpoint.port}" if endpoint.port else host],
        "labels": {name: value for name, value in labels.items() if value},
    }
