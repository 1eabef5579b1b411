"""A plain pecan application that runs our queries for two reads, on our HTTP server.

It checks no token, rule, version or query, and dumps the records as they are.
"""

import sys

import orjson
import pecan

from senlin_lite import conf as configuration
from senlin_lite.api.server import http
from senlin_lite.db import clusters, lookup
from senlin_lite.db.database import Database
from senlin_lite.model.records import Cluster, Node


class V1:
    @pecan.expose(content_type="application/json")
    def clusters(self, key):
        with database.read() as db:
            found, contents = db.get(Cluster, key), clusters.contents(db, [key])[key]
        return orjson.dumps({"cluster": found, "nodes": contents.node_ids})

    @pecan.expose(content_type="application/json")
    def nodes(self, cluster_id):
        with database.read() as db:
            listing = lookup.Listing(
                projects=[db.get(Cluster, cluster_id).project],
                filters={"cluster_id": [cluster_id]},
                sort=[("init_at", False)],
            )
            found = lookup.page(db, Node, listing)
            names = clusters.profile_names(db, [each.profile_id for each in found])
        return orjson.dumps({"nodes": found, "names": names})


class Root:
    v1 = V1()


conf = configuration.load([sys.argv[1]])
conf.set_override("bind_port", int(sys.argv[2]), "api")
database = Database(conf)
http.Server(conf).run(pecan.make_app(Root()), lambda: False)
