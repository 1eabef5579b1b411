"""What happens to the users' clusters without their asking: servers die, and leases end."""

import contextlib
import random
import time

import requests

from tests.support import leases
from tests.support.api import unique

HOSTS, RACK = 4, "faults"
LEASE_SECONDS, HOOK_SECONDS, LEASED_NODES = 14, 4, 3


def kill_servers(system, api, cluster, seed, stop, killed):
    """Every few seconds, puts a serving node's server in ERROR, for the health policy to find.

    Only one is dead at a time, since more could make the policy hold its recoveries back.
    """
    rng, cloud = random.Random(f"{seed} kills"), system.cloud
    while not stop.wait(rng.uniform(3, 8)):
        nodes = api.nodes(cluster)
        serving = [node["physical_id"] for node in nodes if node["status"] == "ACTIVE"]
        with cloud.lock:
            if cloud.nova.servers.keys() & killed or any(
                n["status"] == "RECOVERING" for n in nodes
            ):
                continue
            if server := cloud.nova.servers.get(rng.choice(serving or [None])):
                killed.append(server["id"])
                server["status"] = "ERROR"


def terms_of_rent(api):
    """Makes the profile and the deletion policy of the leased clusters."""
    return api.profile(), api.policy(version="1.2", hooks={"type": "none", "timeout": HOOK_SECONDS})


def rent(api, terms, stop, rented):
    """Books one short lease after another, each with a cluster whose hooks nobody answers."""
    profile, policy = terms
    while not stop.wait(1):
        # While the engines are down, any of this may be refused, or come too late for the lease.
        with contextlib.suppress(AssertionError, requests.RequestException):
            lease = leases.book(api, leases.asked(RACK, end=LEASE_SECONDS))
            rented.append(about := {"id": lease["id"], "end": leases.moment(lease["end_date"])})
            about["name"] = unique("leased")
            fields = {"name": about["name"], "config": leases.tie(lease)}
            api.attach(api.cluster(LEASED_NODES, profile=profile, **fields), policy)
            stop.wait(max(0, about["end"] - time.time() - LEASE_SECONDS / 2))


def take_stock(api, rented):
    """Adds to each lease its status, and the nodes and removals of its cluster."""
    for about in rented:
        about["status"] = leases.current(api, about)["status"]
        about["nodes"], about["removals"] = [], []
        for cluster in api.get("clusters", name=about["name"]):
            about["nodes"] = cluster["nodes"]
            about["removals"] = api.get("actions", cluster_id=cluster["id"], action="NODE_DELETE")
